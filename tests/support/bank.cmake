# tenon_test_bank: transfers between two real databases, through every adapter.
add_library(tenon_test_bank STATIC support/bank.c support/bank_audit.c support/bank_work.c
            support/coordinator.c)
target_link_libraries(tenon_test_bank PUBLIC tenon_test_support
                      PRIVATE tenon-mariadb tenon-odbc tenon-postgresql tenon-sqlite)

# As tenon_test, for a program that uses the bank. It is registered for MySQL too.
function(tenon_bank_test name)
  cmake_parse_arguments(TEST "" "" "SOURCES;LIBRARIES;LABELS" ${ARGN})
  tenon_test(${name} SOURCES ${TEST_SOURCES} LIBRARIES tenon_test_bank ${TEST_LIBRARIES}
             LABELS integration ${TEST_LABELS} TIMEOUT 900)
  add_dependencies(test_${name} tenon-cli)
  tenon_test_on_mysql(${name})
endfunction()
