# Settings and helpers that all of Tenon's targets share.
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# Adapters are looked for beside the core library, or in ../lib from a program that embeds the core.
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

add_compile_definitions(_GNU_SOURCE)
if(TENON_CRASH_POINTS)
  add_compile_definitions(TENON_CRASH_POINTS)
endif()
if(TENON_SANITIZE)
  add_compile_options(-fsanitize=${TENON_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${TENON_SANITIZE})
endif()
# The sanitized tests are built far more often than they are debugged, so by default they are built
# for speed: stack traces keep their lines, and UBSan traps where it would have explained. Configure
# with CMAKE_BUILD_TYPE=Debug for its explanations, and for variables in the debugger.
if(TENON_SANITIZE AND TENON_TESTS AND CMAKE_C_COMPILER_ID STREQUAL GNU
   AND CMAKE_BUILD_TYPE STREQUAL RelWithDebInfo)
  add_compile_options(-Og -g1 -fsanitize-undefined-trap-on-error)
  add_link_options(-fsanitize-undefined-trap-on-error)
  include(CheckLinkerFlag)
  check_linker_flag(C -fuse-ld=gold TENON_HAS_GOLD)
  if(TENON_HAS_GOLD)
    add_link_options(-fuse-ld=gold)
  endif()
endif()
# Private headers are included by their path from the root.
include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/xa/include
                    ${PROJECT_SOURCE_DIR}/tm/include)

# The strict warnings that all product source compiles with.
function(tenon_source_target target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes
                         -Wmissing-prototypes -fno-semantic-interposition)
  if(TENON_WERROR)
    target_compile_options(${target} PRIVATE -Werror)
  endif()
endfunction()

# Exports the symbols that the linker script `exports` lists, and no others.
function(tenon_export_only target exports)
  target_link_options(${target} PRIVATE LINKER:--version-script=${exports})
  set_property(TARGET ${target} APPEND PROPERTY LINK_DEPENDS ${exports})
endfunction()

# Builds the core into a program that needs its private functions. The program exports the public
# ones, so the adapters it loads call this copy and not the shared library's.
function(tenon_embed_core target)
  target_link_libraries(${target} PRIVATE tenon_core)
  set_target_properties(${target} PROPERTIES ENABLE_EXPORTS ON)
endfunction()
