# The core against scripted resource managers. No database server is needed.
add_library(tenon_test_core STATIC unit/log_disk.c unit/tx_support.c support/wait.c)
target_link_libraries(tenon_test_core PUBLIC scripted_rm tenon_test_main)

foreach(name xid machine tx_states tx_results tx_protocol tx_enlist tx_host log_damage log_fault
             log_folder log_window recovery_crash recovery_pass recovery_rows)
  tenon_test(${name} SOURCES unit/${name}_test.c LIBRARIES tenon_test_core LABELS unit)
endforeach()
tenon_test_sampled(log_folder)
add_dependencies(test_recovery_rows tenon-sqlite)
foreach(name tx_delivery tx_timeout tx_threads)
  tenon_test(${name} SOURCES unit/${name}_test.c LIBRARIES tenon_test_core LABELS unit threads)
endforeach()

foreach(first TX XA)
  string(TOLOWER abi_${first}_first name)
  tenon_test(${name} SOURCES unit/abi_test.c LABELS unit)
  target_compile_definitions(test_${name} PRIVATE ${first}_H_FIRST)
endforeach()
