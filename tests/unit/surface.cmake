tenon_test(surface SOURCES unit/surface_test.c LABELS unit)
