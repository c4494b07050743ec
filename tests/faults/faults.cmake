# Failing allocations and system calls. The injector runs before a sanitizer has started, so it is
# not instrumented; and the compiler must not turn its functions into calls of each other.
add_library(fault_injector OBJECT faults/allocator.c faults/clock.c faults/injector.c
            faults/system_calls.c)
target_compile_options(fault_injector PRIVATE -fno-sanitize=all -fno-builtin -U_FORTIFY_SOURCE)

add_library(fault_rig STATIC faults/application.c faults/rig.c faults/sweep.c faults/tally.c)
target_link_libraries(fault_rig PUBLIC scripted_rm tenon_test_support
                      PRIVATE tenon-mariadb tenon-postgresql tenon-sqlite)
add_dependencies(fault_rig tenon_product)

set(fault_cases adapters checkin flat loading long nested offline saga)
list(TRANSFORM fault_cases REPLACE ".+" "faults/\\0.c" OUTPUT_VARIABLE fault_sources)
add_executable(test_faults faults/suite.c ${fault_sources})
tenon_embed_core(test_faults)
target_link_libraries(test_faults PRIVATE tenon_test_main PkgConfig::CHECK fault_injector fault_rig)
foreach(case IN LISTS fault_cases)
  add_test(NAME faults_${case} COMMAND test_faults)
  set_tests_properties(faults_${case} PROPERTIES LABELS thorough TIMEOUT 1800 COST 80
                       ENVIRONMENT CK_RUN_CASE=${case})
endforeach()

tenon_test(fault_regressions SOURCES faults/regressions.c LIBRARIES fault_injector fault_rig
           LABELS unit)
