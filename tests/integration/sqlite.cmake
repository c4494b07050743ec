tenon_adapter_test(sqlite sqlite integration/sqlite.c integration/sqlite_engine.c)
