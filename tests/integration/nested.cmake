add_library(nested_fixture STATIC integration/nested_fixture.c)
target_link_libraries(nested_fixture PUBLIC tenon_test_support tenon-mariadb tenon-postgresql)

tenon_test(nested LIBRARIES nested_fixture LABELS integration threads
           SOURCES integration/nested_suite.c
                   integration/nested_sequential_test.c integration/nested_failure_test.c
                   integration/nested_parallel_test.c integration/nested_ending_test.c
                   integration/nested_model_test.c integration/nested_examples_test.c
                   integration/lock_api_test.c)
add_dependencies(test_nested nested-trip nested-salaries)
target_compile_definitions(test_nested PRIVATE
                           EXAMPLE_SOURCES="${PROJECT_SOURCE_DIR}/examples/nested"
                           TRIP_PROGRAM="$<TARGET_FILE:nested-trip>"
                           SALARIES_PROGRAM="$<TARGET_FILE:nested-salaries>")

# ThreadSanitizer cannot follow a process that forks with threads running and then starts more.
tenon_test(lock_processes LIBRARIES nested_fixture LABELS integration
           SOURCES integration/lock_processes_test.c)
add_dependencies(test_lock_processes tenon-sqlite)

tenon_test_on_mysql(nested)
tenon_test_on_mysql(lock_processes)
tenon_test_sampled(nested)
tenon_test_sampled(lock_processes)
