set(open_sources integration/open_fixture.c integration/nested_fixture.c)
set(open_libraries tenon_test_support tenon-mariadb tenon-postgresql)

tenon_test(open SOURCES integration/open_tree_test.c integration/open_ending_test.c ${open_sources}
           LIBRARIES ${open_libraries} LABELS integration threads)
tenon_test(open_crash SOURCES integration/open_crash_test.c ${open_sources}
           LIBRARIES ${open_libraries} LABELS integration)
add_dependencies(test_open tenon-cli tenon-sqlite)
add_dependencies(test_open_crash tenon-cli tenon-sqlite)
tenon_test_sampled(open)
tenon_test_sampled(open_crash)
tenon_test_on_mysql(open)
tenon_test_on_mysql(open_crash)
