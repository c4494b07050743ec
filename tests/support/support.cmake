# tenon_test_support: private servers, observers, a faulty network and the tenon command.
pkg_check_modules(SUPPORT_CLIENTS REQUIRED IMPORTED_TARGET libmariadb libpq sqlite3)

add_library(tenon_test_support STATIC support/command.c support/keeper.c support/observer.c
            support/proxy.c support/server.c support/wait.c)
target_link_libraries(tenon_test_support PUBLIC tenon_test_main Threads::Threads
                      PRIVATE PkgConfig::SUPPORT_CLIENTS)
target_compile_definitions(tenon_test_support PRIVATE
                           DBSERVER_SCRIPT="${PROJECT_SOURCE_DIR}/scripts/dbserver"
                           DBSERVER_CACHE="${PROJECT_BINARY_DIR}/server-templates"
                           TENON_COMMAND="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/tenon")

# Registers the program of tenon_test(NAME) again, as NAME_mysql with the label "mysql", to run with
# MySQL in place of MariaDB. TENON_TEST_MYSQL_HOME must be in ctest's environment.
function(tenon_test_on_mysql name)
  get_test_property(${name} TIMEOUT timeout)
  add_test(NAME ${name}_mysql COMMAND test_${name})
  set_tests_properties(${name}_mysql PROPERTIES LABELS mysql TIMEOUT ${timeout}
                       ENVIRONMENT TENON_TEST_SERVER=mysql)
endfunction()

tenon_test(support SOURCES support/support_test.c LIBRARIES tenon_test_support LABELS integration)
tenon_test_on_mysql(support)

tenon_test(sanitizer SOURCES support/sanitizer_test.c LIBRARIES tenon_test_support LABELS unit)
if(NOT TENON_SANITIZE STREQUAL "address,undefined")
  set_tests_properties(sanitizer PROPERTIES DISABLED ON)
endif()
