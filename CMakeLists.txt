cmake_minimum_required(VERSION 3.21)
project(Tenon VERSION 1.0.0 DESCRIPTION "An X/Open transaction manager" LANGUAGES C)

# Inside another project, BUILD_TESTING is that project's.
if(PROJECT_IS_TOP_LEVEL)
  option(BUILD_TESTING "Build the tests" OFF)
endif()
option(TENON_CRASH_POINTS "Compile in the crash points; such a build cannot be installed" OFF)
option(TENON_BENCHMARK "Offer the target bench_speed" OFF)
option(TENON_WERROR "Treat compiler warnings as errors" OFF)
set(TENON_SANITIZE "" CACHE STRING "Value for -fsanitize, such as address,undefined")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()
if(PROJECT_IS_TOP_LEVEL AND BUILD_TESTING)
  set(TENON_TESTS ON)
  set(TENON_CRASH_POINTS ON)
endif()

include(GNUInstallDirs)
include(cmake/Targets.cmake)
include(cmake/Adapters.cmake)

# The core as objects: the shared library, the command and the tests are all made from them.
add_library(tenon_core OBJECT)
tenon_source_target(tenon_core)
target_link_libraries(tenon_core PUBLIC Threads::Threads ${CMAKE_DL_LIBS})

foreach(part config xa tm rm-adapters cli)
  add_subdirectory(${part})
endforeach()
if(PROJECT_IS_TOP_LEVEL)
  add_subdirectory(examples)
  add_subdirectory(man)
endif()

include(cmake/Install.cmake)

if(TENON_TESTS)
  # What test programs load or run without linking it, for builds of just a few of them.
  add_custom_target(tenon_product)
  list(TRANSFORM TENON_DRIVERS PREPEND tenon- OUTPUT_VARIABLE adapters)
  add_dependencies(tenon_product tenon tenon-cli ${adapters})

  enable_testing()
  add_subdirectory(tests)
endif()

if(TENON_BENCHMARK OR TENON_TESTS)
  # Beside the tests it is only linted: it replaces malloc, which the sanitizers do too.
  add_subdirectory(tests/bench/speed EXCLUDE_FROM_ALL)
endif()
