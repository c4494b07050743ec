tenon_test(dataset
  SOURCES integration/dataset_test.c integration/dataset_rig.c integration/dataset_values.c
          integration/dataset_rules.c integration/dataset_checkin.c integration/dataset_units.c
          integration/dataset_saga.c integration/dataset_example.c
  LIBRARIES tenon_test_support LABELS integration)
tenon_test_sampled(dataset)
add_dependencies(test_dataset tenon-cli tenon-mariadb tenon-postgresql tenon-sqlite sales)
target_compile_definitions(test_dataset PRIVATE SALES_PROGRAM="$<TARGET_FILE:sales>"
                           SALES_FOLDER="${PROJECT_SOURCE_DIR}/examples/sales")

# A benchmark, not a test; docs/datasets.md has its figures.
add_executable(bench_dataset bench/dataset_checkin.c integration/dataset_rig.c)
target_link_libraries(bench_dataset PRIVATE tenon tenon_test_support)
add_dependencies(bench_dataset tenon-mariadb tenon-postgresql tenon-sqlite)
