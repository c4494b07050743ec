target_sources(tenon_core PRIVATE
  access.c apply.c arena.c catalogue.c catalogue_dialects.c cell.c change.c encoding.c exact.c
  resolve.c rows.c statement.c table.c write.c)
