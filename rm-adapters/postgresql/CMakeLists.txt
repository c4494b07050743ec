pkg_check_modules(LIBPQ REQUIRED IMPORTED_TARGET GLOBAL libpq>=14)

tenon_adapter_library(postgresql
  SOURCES calls.c connect.c driver.c execute.c interrupt.c reply.c watch.c
          ../common/postgresql_xa.c ../common/sql_text.c
  LIBRARIES PkgConfig::LIBPQ)
