tenon_test(lock_table SOURCES unit/lock_table_test.c LABELS unit)
tenon_test(lock_model SOURCES unit/lock_model_test.c LABELS unit)
tenon_test(lock_site SOURCES unit/lock_site_test.c LABELS unit)
tenon_test(lock_threads SOURCES unit/lock_threads_test.c LABELS unit threads)
