# The core against scripted resource managers. No database is needed.
add_library(tenon_test_core STATIC unit/tx_support.c support/wait.c)
target_link_libraries(tenon_test_core PUBLIC scripted_rm tenon_test_main)

foreach(name recovery_crash)
  tenon_test(${name} SOURCES unit/${name}_test.c LIBRARIES tenon_test_core LABELS unit)
endforeach()
