tenon_adapter_test(sqlite sqlite integration/sqlite.c integration/sqlite_engine.c)
if(TARGET test_sqlite)
  set_property(TEST sqlite APPEND PROPERTY LABELS threads)
endif()
