# Compiles the common code into `target`, as the adapter called `driver`.
function(tenon_adapter_common target driver)
  set(common ${PROJECT_SOURCE_DIR}/rm-adapters/common)
  target_sources(${target} PRIVATE ${common}/branch.c ${common}/entries.c ${common}/error.c
                 ${common}/options.c ${common}/session.c ${common}/socket.c)
  target_compile_definitions(${target} PRIVATE ADAPTER_NAME="tenon-${driver}"
                             ADAPTER_SWITCH=tenon_${driver}_switch
                             ADAPTER_TABLE=tenon_${driver}_adapter)
endfunction()

# tenon_adapter_library(DRIVER SOURCES ... [LIBRARIES ...])
# Makes libtenon-DRIVER. LIBRARIES are public, since the application uses the client's handle.
function(tenon_adapter_library driver)
  cmake_parse_arguments(ADAPTER "" "" "SOURCES;LIBRARIES" ${ARGN})
  set(target tenon-${driver})
  add_library(${target} SHARED ${ADAPTER_SOURCES} ${PROJECT_SOURCE_DIR}/rm-adapters/common/handle.c)
  add_library(Tenon::${driver} ALIAS ${target})
  tenon_adapter_common(${target} ${driver})
  tenon_source_target(${target})
  target_include_directories(${target} PUBLIC
                             $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/rm-adapters/${driver}/include>)
  target_link_libraries(${target} PUBLIC tenon ${ADAPTER_LIBRARIES} PRIVATE Threads::Threads)

  set(exports ${CMAKE_CURRENT_BINARY_DIR}/${target}.map)
  file(CONFIGURE OUTPUT ${exports} CONTENT
       "{ global: tenon_${driver}; tenon_${driver}_switch; tenon_${driver}_adapter; local: *; };\n")
  tenon_export_only(${target} ${exports})
  # The fork handlers point into the library, so it must never be unloaded.
  target_link_options(${target} PRIVATE LINKER:-z,nodelete)
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${driver} VERSION ${PROJECT_VERSION}
                        SOVERSION ${PROJECT_VERSION_MAJOR})
endfunction()

foreach(driver IN LISTS TENON_DRIVERS)
  add_subdirectory(${driver})
endforeach()
