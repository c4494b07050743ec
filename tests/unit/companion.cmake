tenon_test(companion SOURCES unit/companion_test.c LIBRARIES tenon_test_core LABELS unit)
add_dependencies(test_companion tenon-sqlite)
