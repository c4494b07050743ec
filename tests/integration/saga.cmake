set(saga_sources integration/saga_fixture.c integration/saga_engine.c integration/saga_crash.c
    integration/saga_race.c)

# tenon_saga_test(NAME LABEL SOURCE...)
function(tenon_saga_test name label)
  tenon_test(${name} SOURCES ${ARGN} LIBRARIES tenon_test_support LABELS ${label} TIMEOUT 900)
  target_compile_definitions(test_${name} PRIVATE EXAMPLES="${PROJECT_SOURCE_DIR}/examples"
                             TENON="$<TARGET_FILE:tenon-cli>"
                             CLUSTER_BIN="${CMAKE_CURRENT_FUNCTION_LIST_DIR}/cluster_bin")
  add_dependencies(test_${name} tenon_product)
endfunction()

tenon_saga_test(saga integration ${saga_sources} integration/saga_test.c integration/saga_command.c
                integration/saga_http.c integration/saga_network.c)
tenon_test_sampled(saga)
tenon_saga_test(saga_cluster cluster ${saga_sources} integration/saga_cluster_test.c
                integration/cluster_nodes.c)

# A benchmark, not a test; docs/workflows.md has its figures.
add_executable(bench_saga_scaling bench/saga_scaling.c)
tenon_embed_core(bench_saga_scaling)
add_dependencies(bench_saga_scaling tenon_product)
tenon_test_on_mysql(saga)
