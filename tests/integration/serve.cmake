if(NOT TARGET PkgConfig::MICROHTTPD)
  message(FATAL_ERROR "The tests of 'tenon serve' need libmicrohttpd-dev")
endif()
pkg_check_modules(SERVE_CURL REQUIRED IMPORTED_TARGET libcurl)

add_library(tenon_test_serve STATIC integration/serve_client.c integration/serve_rig.c)
target_link_libraries(tenon_test_serve PUBLIC tenon_test_support PkgConfig::JANSSON
                      PRIVATE PkgConfig::SERVE_CURL)
target_compile_definitions(tenon_test_serve PRIVATE
  TENON="$<TARGET_FILE:tenon-cli>" TRIP="$<TARGET_FILE:trip>"
  TRIP_SCHEMA="${PROJECT_SOURCE_DIR}/examples/trip/schema.sql"
  WORKFLOWS="${CMAKE_CURRENT_SOURCE_DIR}/integration/serve_workflows.xml")
add_dependencies(tenon_test_serve tenon_product trip)

tenon_test(serve SOURCES integration/serve_guard.c integration/serve_recovery.c
                         integration/serve_runs.c
           LIBRARIES tenon_test_serve LABELS integration threads)
target_compile_definitions(test_serve PRIVATE
                           ALERTS="${PROJECT_SOURCE_DIR}/packaging/tenon-alerts.yml"
                           DOCS="${PROJECT_SOURCE_DIR}/docs")
set_tests_properties(serve PROPERTIES ENVIRONMENT CK_EXCLUDE_TAGS=thorough)
add_test(NAME serve_thorough COMMAND test_serve)
set_tests_properties(serve_thorough PROPERTIES LABELS "integration;thorough" TIMEOUT 300
                     ENVIRONMENT CK_INCLUDE_TAGS=thorough)

tenon_test(serve_crowd SOURCES integration/serve_crowd.c LIBRARIES tenon_test_serve
           LABELS integration threads)
if(NOT TENON_SANITIZE STREQUAL thread)
  set_property(TEST serve_crowd APPEND PROPERTY LABELS thorough)
endif()

# These wait for limits to run out.
tenon_test(serve_limits SOURCES integration/serve_limits.c LIBRARIES tenon_test_serve
           LABELS integration thorough)

tenon_test(console SOURCES integration/console.c integration/console_browser.c
           LIBRARIES tenon_test_serve LABELS console TIMEOUT 900)

tenon_test(counters SOURCES integration/counters.c LIBRARIES scripted_rm LABELS integration)
