tenon_test(example_demo SOURCES integration/example_demo.c LIBRARIES tenon_test_support
           LABELS integration)
add_dependencies(test_example_demo tenon_product trip)
set(example_tests test_example_demo)

if(TARGET trip-mixed)
  tenon_test(example_mixed SOURCES integration/example_mixed.c LIBRARIES tenon_test_support
             LABELS integration)
  add_dependencies(test_example_mixed tenon_product trip-mixed)
  tenon_test_sampled(example_mixed)
  list(APPEND example_tests test_example_mixed)
endif()

foreach(test IN LISTS example_tests)
  target_compile_definitions(${test} PRIVATE EXAMPLES="${PROJECT_SOURCE_DIR}/examples"
                             BUILD_FOLDER="${PROJECT_BINARY_DIR}")
endforeach()
