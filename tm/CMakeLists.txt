pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET GLOBAL libxxhash)
target_link_libraries(tenon_core PUBLIC PkgConfig::XXHASH)
target_compile_definitions(tenon_core PRIVATE TENON_VERSION="${PROJECT_VERSION}")

target_sources(tenon_core PRIVATE
  base/platform.c base/report.c base/stream.c base/worker.c base/xml_watch.c
  resource/companion.c resource/link.c resource/resource.c resource/sql.c
  log/file_dump.c log/file_notes.c log/file_store.c log/file_visit.c log/folder.c log/frame.c
  log/identity.c log/installation.c log/lease.c log/ledger.c log/log_file.c log/log_writer.c
  log/row_batch.c log/row_store.c log/row_visit.c log/schema.c log/state.c log/store.c
  log/window.c
  commit/begin.c commit/cancel.c commit/cobol.c commit/completion.c commit/context.c
  commit/courier.c commit/end.c commit/enlist.c commit/machine.c commit/manager.c commit/phase_two.c
  commit/service.c commit/counters.c commit/tx.c commit/unit.c commit/watchdog.c
  recovery/recovery.c recovery/resolve.c recovery/resolver.c recovery/settle.c recovery/survey.c)
add_subdirectory(nested)
add_subdirectory(saga)
add_subdirectory(datasets)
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
