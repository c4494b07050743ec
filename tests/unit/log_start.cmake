tenon_test(log_start SOURCES unit/log_start_test.c LIBRARIES tenon_test_core LABELS unit)
