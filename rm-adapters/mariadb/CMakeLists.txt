pkg_check_modules(MARIADB REQUIRED IMPORTED_TARGET GLOBAL libmariadb>=3.2)

tenon_adapter_library(mariadb
  SOURCES connection.c dial.c execute.c finish.c interrupt.c plain.c results.c statements.c survey.c
          transaction.c wire.c xa.c
          ../common/innodb_monitor.c ../common/mysql_handover.c ../common/mysql_xa.c
          ../common/sql_text.c
  LIBRARIES PkgConfig::MARIADB)
