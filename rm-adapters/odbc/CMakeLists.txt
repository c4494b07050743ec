pkg_check_modules(ODBC REQUIRED IMPORTED_TARGET GLOBAL odbc)
pkg_check_modules(ODBC_SQLITE REQUIRED IMPORTED_TARGET sqlite3)

tenon_adapter_library(odbc
  SOURCES connect.c connection_string.c descriptor.c driver.c link.c login.c mysql.c mysql_survey.c
          other.c postgresql.c query.c sqlite.c watchdog.c
          ../common/innodb_monitor.c ../common/mysql_handover.c
          ../common/mysql_xa.c ../common/postgresql_xa.c ../common/sql_text.c
          ../sqlite/engine.c ../sqlite/execute.c ../sqlite/fork.c ../sqlite/hooks.c
  LIBRARIES PkgConfig::ODBC)
target_link_libraries(tenon-odbc PRIVATE PkgConfig::ODBC_SQLITE)
