tenon_test(cli
  SOURCES integration/cli_fixture.c integration/cli_usage.c integration/cli_setup.c
          integration/cli_recovery.c integration/cli_resolve.c
  LIBRARIES tenon_test_support PkgConfig::JANSSON LABELS integration)
target_compile_definitions(test_cli PRIVATE TENON="$<TARGET_FILE:tenon-cli>" TRIP="$<TARGET_FILE:trip>"
                           TRIP_SCHEMA="${PROJECT_SOURCE_DIR}/examples/trip/schema.sql")
add_dependencies(test_cli tenon_product trip)
tenon_test_sampled(cli)
tenon_test_on_mysql(cli)
