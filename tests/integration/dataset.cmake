tenon_test(dataset
  SOURCES integration/dataset_rig.c integration/dataset_values.c
  LIBRARIES tenon_test_support LABELS integration)
add_dependencies(test_dataset tenon-cli tenon-mariadb tenon-postgresql tenon-sqlite)
