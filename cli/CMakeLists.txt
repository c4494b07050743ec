add_executable(tenon-cli
  arguments.c help.c json.c main.c outcome.c output.c section.c text.c values.c client.c
  checkin.c checkout.c checkout_guard.c dataset.c edit.c
  survey_json.c survey_text.c
  graph.c run.c runs.c saga.c saga_sections.c
  long.c long_sections.c
  audit.c check.c check_log.c init.c log.c recover.c resolve.c status.c)
set_target_properties(tenon-cli PROPERTIES OUTPUT_NAME tenon)
tenon_source_target(tenon-cli)
tenon_embed_core(tenon-cli)
target_link_libraries(tenon-cli PRIVATE PkgConfig::JANSSON)
add_subdirectory(serve)
