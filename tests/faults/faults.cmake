# Failing allocations and system calls. The injector runs before a sanitizer has started, so it is
# not instrumented; and the compiler must not turn its functions into calls of each other.
add_library(fault_injector OBJECT faults/allocator.c faults/clock.c faults/injector.c
            faults/system_calls.c)
target_compile_options(fault_injector PRIVATE -fno-sanitize=all -fno-builtin -U_FORTIFY_SOURCE)

add_library(fault_rig STATIC faults/application.c faults/rig.c faults/sweep.c faults/tally.c)
target_link_libraries(fault_rig PUBLIC scripted_rm tenon_test_support
                      PRIVATE tenon-mariadb tenon-postgresql tenon-sqlite)
add_dependencies(fault_rig tenon_product)

tenon_test(faults LIBRARIES fault_injector fault_rig LABELS thorough TIMEOUT 3600
           SOURCES faults/adapters.c faults/checkin.c faults/flat.c faults/loading.c faults/long.c
                   faults/nested.c faults/offline.c faults/saga.c faults/suite.c)

tenon_test(fault_regressions SOURCES faults/regressions.c LIBRARIES fault_injector fault_rig
           LABELS unit)
