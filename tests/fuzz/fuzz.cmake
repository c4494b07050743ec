# With TENON_SANITIZE=fuzzer-no-link,... these are libFuzzer programs (see scripts/fuzz). In any
# other build they replay their corpora.
set(common ${PROJECT_SOURCE_DIR}/rm-adapters/common)
pkg_check_modules(FUZZ_SQLITE REQUIRED IMPORTED_TARGET sqlite3)

function(tenon_fuzz_target name)
  add_executable(fuzz_${name} fuzz/harness.c support/scratch.c fuzz/${name}.c ${ARGN})
  target_link_libraries(fuzz_${name} PRIVATE tenon_core)
  target_link_options(fuzz_${name} PRIVATE LINKER:--wrap=iconv_open)
  if(TENON_SANITIZE MATCHES fuzzer)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  else()
    target_sources(fuzz_${name} PRIVATE fuzz/replay.c)
    add_test(NAME fuzz_${name} COMMAND fuzz_${name} ${CMAKE_CURRENT_SOURCE_DIR}/fuzz/corpus/${name})
    set_tests_properties(fuzz_${name} PROPERTIES LABELS unit TIMEOUT 300
                         ENVIRONMENT ASAN_OPTIONS=intercept_tls_get_addr=0)
  endif()
endfunction()

tenon_fuzz_target(log)
tenon_fuzz_target(xid ${common}/error.c ${common}/mysql_xa.c ${common}/postgresql_xa.c)
tenon_fuzz_target(sql fuzz/sql_attributes.c ${common}/error.c ${common}/sql_text.c)
target_link_libraries(fuzz_sql PRIVATE PkgConfig::FUZZ_SQLITE)
tenon_fuzz_target(config fuzz/xml_mutator.c ${common}/error.c ${common}/options.c)
tenon_fuzz_target(workflow fuzz/xml_mutator.c)
tenon_fuzz_target(checkout fuzz/checkout_values.c fuzz/xml_mutator.c)
target_link_options(fuzz_checkout PRIVATE LINKER:--wrap=access_table)
