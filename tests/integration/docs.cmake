add_executable(docs_load_config docs/load_config.c)
tenon_embed_core(docs_load_config)

foreach(name reference snippets)
  add_test(NAME docs_${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/docs/${name}.sh
                                     ${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR})
  set_tests_properties(docs_${name} PROPERTIES LABELS "integration;thorough" TIMEOUT 600)
endforeach()
