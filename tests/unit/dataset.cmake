tenon_test(dataset_offline SOURCES unit/dataset_offline_test.c LABELS unit)
