tenon_adapter_test(odbc_mariadb odbc integration/odbc.c integration/odbc_mariadb.c
                   integration/closing_session.c)
tenon_adapter_test(odbc_postgresql odbc integration/odbc.c integration/odbc_postgresql.c
                   integration/postgresql_dialect.c)
tenon_adapter_test(odbc_sqlite odbc integration/odbc.c integration/odbc_sqlite.c
                   integration/sqlite_engine.c)
if(TARGET test_odbc_mariadb)
  target_link_libraries(test_odbc_mariadb PRIVATE PkgConfig::SUPPORT_CLIENTS)
  tenon_test_on_mysql(odbc_mariadb)
endif()
if(TARGET test_odbc_postgresql)
  set_property(TEST odbc_postgresql APPEND PROPERTY LABELS thorough)
endif()
