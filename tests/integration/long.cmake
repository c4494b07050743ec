add_library(long_rig STATIC integration/long_rig.c)
target_include_directories(long_rig PUBLIC $<TARGET_PROPERTY:tenon_core,INTERFACE_INCLUDE_DIRECTORIES>)
target_link_libraries(long_rig PUBLIC tenon_test_support)
add_dependencies(long_rig tenon-cli tenon-mariadb tenon-postgresql tenon-sqlite)

tenon_test(long LIBRARIES long_rig LABELS integration
           SOURCES integration/long_suite.c integration/long_steps.c integration/long_triggers.c
                   integration/long_failures.c integration/long_command.c
                   integration/long_promises.c integration/long_postgresql.c)
tenon_test_sampled(long)
add_dependencies(test_long bond)
target_compile_definitions(test_long PRIVATE BOND_PROGRAM="$<TARGET_FILE:bond>"
                           BOND_SOURCES="${PROJECT_SOURCE_DIR}/examples/bond")

# Benchmarks, not tests; docs/long-transactions.md has their figures.
foreach(bench long_bank long_trigger_cost)
  add_executable(bench_${bench} bench/${bench}.c)
  tenon_embed_core(bench_${bench})
  target_link_libraries(bench_${bench} PRIVATE long_rig)
endforeach()
