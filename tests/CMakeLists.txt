pkg_check_modules(CHECK REQUIRED IMPORTED_TARGET check)
add_compile_options(-Wall -Wextra)

# tenon_test(NAME SOURCES ... [LIBRARIES ...] [LABELS ...] [TIMEOUT seconds])
# One Check program, with the core built in.
function(tenon_test name)
  cmake_parse_arguments(TEST "" "TIMEOUT" "SOURCES;LIBRARIES;LABELS" ${ARGN})
  if(NOT TEST_TIMEOUT)
    set(TEST_TIMEOUT 300)
  endif()
  add_executable(test_${name} ${TEST_SOURCES})
  tenon_embed_core(test_${name})
  target_link_libraries(test_${name} PRIVATE tenon_test_main PkgConfig::CHECK ${TEST_LIBRARIES})
  add_test(NAME ${name} COMMAND test_${name})
  set_tests_properties(${name} PROPERTIES LABELS "${TEST_LABELS}" TIMEOUT ${TEST_TIMEOUT})
endfunction()

add_library(tenon_test_main STATIC support/main.c support/quiet_fork.c support/scratch.c)
target_link_libraries(tenon_test_main PUBLIC PkgConfig::CHECK)

# Each topic declares its programs in a .cmake file beside its sources.
file(GLOB topics CONFIGURE_DEPENDS support/*.cmake)
file(GLOB suites CONFIGURE_DEPENDS unit/*.cmake integration/*.cmake simulation/*.cmake
     fuzz/*.cmake faults/*.cmake soak/*.cmake bench/*.cmake)
foreach(topic IN LISTS topics suites)
  include(${topic})
endforeach()
