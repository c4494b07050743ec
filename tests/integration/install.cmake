add_test(NAME install COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/integration/install/test.sh
                              ${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR} ${TENON_DRIVERS})
set_tests_properties(install PROPERTIES LABELS "integration;thorough" TIMEOUT 1200 COST 100)

# Never built here; it puts the outside program in compile_commands.json for clang-tidy.
add_library(install_consumer OBJECT EXCLUDE_FROM_ALL integration/install/consumer.c)
