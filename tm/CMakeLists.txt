target_sources(tenon_core PRIVATE base/report.c)
if(TENON_CRASH_POINTS)
  target_sources(tenon_core PRIVATE base/crash_point.c)
endif()

add_library(tenon SHARED)
add_library(Tenon::tenon ALIAS tenon)
target_link_libraries(tenon PRIVATE tenon_core)
tenon_export_only(tenon ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
# Thread-exit and fork handlers point into the library, so it must never be unloaded.
target_link_options(tenon PRIVATE LINKER:-z,nodelete)
set_target_properties(tenon PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
