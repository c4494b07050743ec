pkg_check_modules(LIBXML2 REQUIRED IMPORTED_TARGET GLOBAL libxml-2.0)

# Compiles NAME.xsd into the core as the string `const char NAME_xsd[]`.
function(embed_schema name)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${name}.xsd)
  file(READ ${name}.xsd hex HEX)
  string(REGEX REPLACE "(..)" "'\\\\x\\1'," bytes "${hex}")
  file(CONFIGURE OUTPUT ${name}_xsd.c CONTENT "const char ${name}_xsd[] = {${bytes}0};\n" @ONLY)
  target_sources(tenon_core PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/${name}_xsd.c)
endfunction()

embed_schema(tenon)
target_sources(tenon_core PRIVATE config.c resource.c suggest.c xml_error.c xml_file.c
                                  xml_scan.c xml_schema.c xml_text.c xml_value.c)
embed_schema(workflows)
target_sources(tenon_core PRIVATE workflow.c workflow_action.c workflow_check.c workflow_columns.c
                                  workflow_lexer.c workflow_long.c workflow_node.c workflow_reader.c
                                  workflow_sql.c workflow_text.c)
embed_schema(checkout)
target_sources(tenon_core PRIVATE checkout.c dataset.c)
target_compile_definitions(
  tenon_core PRIVATE TENON_SYSTEM_CONFIG="${CMAKE_INSTALL_FULL_SYSCONFDIR}/tenon/tenon.xml")
target_link_libraries(tenon_core PUBLIC PkgConfig::LIBXML2)
