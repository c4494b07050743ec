target_sources(tenon_core PRIVATE
  arena.c cell.c cell_output.c exact.c
  access.c catalogue.c catalogue_dialects.c rows.c statement.c table.c
  apply.c change.c encoding.c resolve.c write.c
  checkout.c checkout_edit.c checkout_load.c checkout_read.c checkout_save.c
  checkin.c checkin_commit.c checkin_plan.c markers.c
  direct.c pending.c step.c)

target_sources(tenon_core PRIVATE
  long_api.c long_end.c long_expiry.c long_group.c long_purge.c long_step.c long_store.c long_view.c
  long_work.c long_claims.c reservation.c reservation_guard.c reservation_slot.c reservation_sql.c)
