# cobc only compiles. CMake links, so that the program gets the sanitizers and the shared libraries.
set(cobol_source ${CMAKE_CURRENT_SOURCE_DIR}/integration/cobol_calls.cob)
set(copybooks ${PROJECT_SOURCE_DIR}/xa/include)
add_custom_command(OUTPUT cobol_calls.o
  COMMAND cobc -c -x -fstatic-call -I ${copybooks} -o cobol_calls.o ${cobol_source}
  DEPENDS ${cobol_source} ${copybooks}/TXINFDEF.cpy ${copybooks}/TXSTATUS.cpy VERBATIM)
add_executable(cobol_calls cobol_calls.o)
set_target_properties(cobol_calls PROPERTIES LINKER_LANGUAGE C)
target_link_libraries(cobol_calls PRIVATE tenon-mariadb cob)

tenon_test(cobol SOURCES integration/cobol.c LIBRARIES tenon_test_support LABELS integration)
add_dependencies(test_cobol cobol_calls tenon-cli)
target_compile_definitions(test_cobol PRIVATE COBOL_CALLS="$<TARGET_FILE:cobol_calls>")
