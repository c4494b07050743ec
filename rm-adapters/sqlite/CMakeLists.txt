pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET GLOBAL sqlite3>=3.37)

tenon_adapter_library(sqlite
  SOURCES driver.c engine.c execute.c fork.c hooks.c ../common/sql_text.c
  LIBRARIES PkgConfig::SQLITE)
