pkg_check_modules(ODBC REQUIRED IMPORTED_TARGET GLOBAL odbc)
pkg_check_modules(ODBC_SQLITE IMPORTED_TARGET sqlite3>=3.37)
if(NOT ODBC_SQLITE_FOUND)
  message(FATAL_ERROR "The ODBC adapter also needs sqlite3 3.37 or later. Install libsqlite3-dev, "
                      "or configure with -DTENON_WITH_ODBC=OFF.")
endif()

tenon_adapter_library(odbc
  SOURCES connect.c descriptor.c driver.c link.c login.c mysql.c mysql_survey.c other.c postgresql.c
          query.c sqlite.c watchdog.c
          ../common/mysql_xa.c ../common/postgresql_xa.c ../common/sql_text.c
          ../sqlite/engine.c ../sqlite/execute.c ../sqlite/fork.c ../sqlite/hooks.c
  LIBRARIES PkgConfig::ODBC)
target_link_libraries(tenon-odbc PRIVATE PkgConfig::ODBC_SQLITE)
