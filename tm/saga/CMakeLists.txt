pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET GLOBAL jansson)
target_link_libraries(tenon_core PUBLIC PkgConfig::JANSSON)

# Only its header: the library is loaded by the first HTTP step.
pkg_check_modules(CURL REQUIRED libcurl>=7.80)
target_include_directories(tenon_core SYSTEM PRIVATE ${CURL_INCLUDE_DIRS})

target_sources(tenon_core PRIVATE
  condition.c event.c json.c plan.c run.c value.c
  open_companion.c open_dossier.c open_duties.c open_guard.c registration.c
  catalog.c journal.c search.c tables.c
  action.c handler.c http.c http_client.c recording.c
  crew.c drive.c driver.c peers.c settle.c task.c task_work.c
  api.c engine.c saga.c sweep.c view.c)
