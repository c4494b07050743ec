pkg_check_modules(CHECK REQUIRED IMPORTED_TARGET check)
add_compile_options(-Wall -Wextra)

# tenon_test(NAME SOURCES ... [LIBRARIES ...] [LABELS ...] [TIMEOUT seconds])
# One Check program, with the core built in.
function(tenon_test name)
  cmake_parse_arguments(TEST "" "TIMEOUT" "SOURCES;LIBRARIES;LABELS" ${ARGN})
  if(NOT TEST_TIMEOUT)
    set(TEST_TIMEOUT 900)
  endif()
  add_executable(test_${name} ${TEST_SOURCES})
  tenon_embed_core(test_${name})
  target_link_libraries(test_${name} PRIVATE tenon_test_main PkgConfig::CHECK ${TEST_LIBRARIES})
  add_test(NAME ${name} COMMAND test_${name})
  set_tests_properties(${name} PROPERTIES LABELS "${TEST_LABELS}" TIMEOUT ${TEST_TIMEOUT})
endfunction()

# Has the test NAME run the sample of its cases, and NAME_rest, labelled "thorough", the others.
# See support/sample.h.
function(tenon_test_sampled name)
  if(TENON_SANITIZE STREQUAL thread)
    return() # only `./run test-thorough` uses this build
  endif()
  get_test_property(${name} TIMEOUT timeout)
  add_test(NAME ${name}_rest COMMAND test_${name})
  set_tests_properties(${name}_rest PROPERTIES LABELS thorough TIMEOUT ${timeout}
                       ENVIRONMENT TENON_TEST_PART=rest)
  set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT TENON_TEST_PART=sample)
  # These are the long programs, so ctest starts them first.
  set_tests_properties(${name} ${name}_rest PROPERTIES COST 60)
endfunction()

# Runs all the cases of each test in one process, with one leak check at its end. That is far
# quicker, and suits cases that leave no state behind and cannot hang.
function(tenon_test_in_one_process)
  set_property(TEST ${ARGN} APPEND PROPERTY ENVIRONMENT CK_FORK=no)
endfunction()

add_library(tenon_test_main STATIC support/main.c support/quiet_fork.c support/sample.c
            support/scratch.c)
target_link_libraries(tenon_test_main PUBLIC PkgConfig::CHECK)

# Each topic declares its programs in a .cmake file beside its sources.
file(GLOB topics CONFIGURE_DEPENDS support/*.cmake)
file(GLOB suites CONFIGURE_DEPENDS unit/*.cmake integration/*.cmake simulation/*.cmake
     fuzz/*.cmake faults/*.cmake soak/*.cmake bench/*.cmake)
foreach(topic IN LISTS topics suites)
  include(${topic})
endforeach()

# Left to `./run test-thorough`, so that `./run test` stays near five minutes.
set_property(TEST compatibility example_demo field_commit field_recovery inputs_text lock_processes
             mariadb_tls open_crash simulation_replay APPEND PROPERTY LABELS thorough)

# What `./run test-postgresql` repeats on other versions of that server. A sample may leave out the
# PostgreSQL cases, so the rest comes too. `compatibility` is tied to the system's pg_dump.
foreach(name conformance_basics conformance_crash conformance_outage conformance_timeout dataset
        decision_row_fence decision_row_upkeep example_mixed field_commit field_recovery
        inputs_passwords inputs_text lock_processes long nested odbc_postgresql open open_crash
        postgresql saga serve)
  foreach(test ${name} ${name}_rest)
    if(TEST ${test})
      set_property(TEST ${test} APPEND PROPERTY LABELS postgresql)
    endif()
  endforeach()
endforeach()

# Every program of this build gets the sanitizer's settings, the command and the examples too.
function(tenon_add_sanitizer_settings folder)
  get_directory_property(targets DIRECTORY ${folder} BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(type ${target} TYPE)
    if(type STREQUAL EXECUTABLE)
      target_sources(${target} PRIVATE $<TARGET_OBJECTS:tenon_test_sanitizer>)
    endif()
  endforeach()
  get_directory_property(subfolders DIRECTORY ${folder} SUBDIRECTORIES)
  foreach(subfolder IN LISTS subfolders)
    tenon_add_sanitizer_settings(${subfolder})
  endforeach()
endfunction()

add_library(tenon_test_sanitizer OBJECT support/sanitizer.c)
tenon_add_sanitizer_settings(${PROJECT_SOURCE_DIR})
