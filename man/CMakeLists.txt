# The man pages, made from docs/ and the public headers.
find_program(TENON_SCDOC scdoc)
if(NOT TENON_SCDOC)
  message(STATUS "Leaving out the man pages; install scdoc")
  return()
endif()

set(tree ${PROJECT_BINARY_DIR}/share/man)
add_custom_target(tenon-man ALL)

# The functions that the headers declare.
function(declared_functions result)
  set(names "")
  foreach(header IN LISTS ARGN)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${header})
    file(READ ${PROJECT_SOURCE_DIR}/${header} text)
    string(REGEX MATCHALL "\n[A-Za-z][A-Za-z0-9_ *]*[A-Za-z0-9]\\(" found "${text}")
    list(TRANSFORM found REPLACE ".*[ *]([A-Za-z0-9_]+)\\($" "\\1")
    list(APPEND names ${found})
  endforeach()
  set(${result} ${names} PARENT_SCOPE)
endfunction()

# man_page(NAME SECTION SUMMARY SYNOPSIS SOURCES ... [FUNCTIONS_OF header...] SEE_ALSO page...)
# SOURCES are the arguments of to-scdoc.awk. Each function gets a link to the page.
function(man_page name section summary synopsis)
  cmake_parse_arguments(PAGE "" "" "SOURCES;FUNCTIONS_OF;SEE_ALSO" ${ARGN})
  set(page man${section}/${name}.${section})
  set(head ${CMAKE_CURRENT_BINARY_DIR}/${name}.${section}.head)
  set(installed ${tree}/${page})

  declared_functions(functions ${PAGE_FUNCTIONS_OF})
  list(REMOVE_ITEM functions ${name})
  foreach(function IN LISTS functions)
    file(CONFIGURE OUTPUT ${tree}/man3/${function}.3 CONTENT ".so ${page}\n")
    list(APPEND installed ${tree}/man3/${function}.3)
  endforeach()
  list(PREPEND functions ${name})
  list(JOIN functions ", " names)
  file(CONFIGURE OUTPUT ${head} @ONLY CONTENT "@name@(@section@) \"Tenon @PROJECT_VERSION@\"

# NAME

@names@ - @summary@

# SYNOPSIS

```
@synopsis@
```
")

  list(TRANSFORM PAGE_SEE_ALSO REPLACE "(.+)\\.([0-9])" "*\\1*(\\2)")
  list(JOIN PAGE_SEE_ALSO ", " see_also)
  string(APPEND see_also ". The .md pages are installed in share/doc/tenon/docs.")
  set(inputs ${PAGE_SOURCES} man/to-scdoc.awk man/WritePage.cmake)
  list(FILTER inputs EXCLUDE REGEX "^!")
  list(TRANSFORM inputs REPLACE "#.*" "")
  list(TRANSFORM inputs PREPEND ${PROJECT_SOURCE_DIR}/)
  add_custom_command(OUTPUT ${tree}/${page} DEPENDS ${inputs} ${head}
    COMMAND ${CMAKE_COMMAND} -DSCDOC=${TENON_SCDOC} -DHEAD=${head} "-DSOURCES=${PAGE_SOURCES}"
            -DSEE_ALSO=${see_also} -DPAGE=${tree}/${page} -P man/WritePage.cmake
    WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} VERBATIM)
  target_sources(tenon-man PRIVATE ${tree}/${page})
  set_property(GLOBAL APPEND PROPERTY TENON_MAN${section}_PAGES ${installed})
endfunction()

# The page of `name`.h, which is in `folder`. Further arguments are more sources.
function(header_page name folder module summary)
  man_page(${name} 3 "${summary}" "#include <${name}.h>\npkg-config --cflags --libs ${module}"
           SOURCES ${folder}/${name}.h ${ARGN} FUNCTIONS_OF ${folder}/${name}.h
           SEE_ALSO tenon_tx.3 tenon.xml.5 tenon.1)
endfunction()

man_page(tenon 1 "check, recover and steer transactions, workflows and offline work"
         "tenon COMMAND [OPTION...]"
         SOURCES "!Adding a command" docs/command.md "docs/workflows.md#The command"
                 "docs/datasets.md#Commands" "docs/long-transactions.md#Calls and commands"
         SEE_ALSO tenon.xml.5 tenon-workflows.5 tenon_tx.3 tenon.3)

man_page(tenon.xml 5 "Tenon's configuration file" "tenon --config FILE\nTENON_CONFIG=FILE"
         SOURCES docs/configuration.md SEE_ALSO tenon.1 tenon-workflows.5)
man_page(tenon-workflows 5 "files of actions, workflows and datasets" "<workflows file=\"FILE\"/>"
         SOURCES "!The command" "!From C" "!The state store" docs/workflows.md
                 "docs/long-transactions.md#In a workflow" "docs/datasets.md#Declaring one"
                 "docs/datasets.md#Automatic compensation" "docs/datasets.md#Pending rows"
         SEE_ALSO tenon.1 tenon.xml.5 tenon_workflow.3 tenon_dataset.3)

man_page(tenon_tx 3 "the X/Open TX interface" "#include <tx.h>\npkg-config --cflags --libs tenon"
         SOURCES "!`tenon.h`" docs/api.md xa/include/tx.h xa/include/xa.h
         FUNCTIONS_OF xa/include/tx.h xa/include/xa.h SEE_ALSO tenon.3 tenon_cobol.3 tenon.xml.5)
man_page(tenon_cobol 3 "the X/Open TX interface for COBOL" "COPY TXSTATUS.\nCOPY TXINFDEF."
         SOURCES docs/cobol.md FUNCTIONS_OF tm/commit/cobol.h SEE_ALSO tenon_tx.3)

header_page(tenon tm/include tenon "errors, subtransactions and locks")
header_page(tenon_workflow tm/include tenon "run sagas, and handle their steps")
header_page(tenon_dataset tm/include tenon "offline work and automatic compensation")
header_page(tenon_long tm/include tenon "long transactions")
header_page(tenon_adapter tm/include tenon "extend an XA switch")
foreach(driver IN LISTS TENON_DRIVERS)
  header_page(tenon_${driver} rm-adapters/${driver}/include tenon-${driver}
              "this thread's connection to a resource" docs/${driver}.md)
endforeach()
