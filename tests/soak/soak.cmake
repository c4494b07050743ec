# scripts/soak runs this program for longer. As a test it deals each fault once to each log.
tenon_test(soak
  SOURCES soak/audit.c soak/books.c soak/faults.c soak/gauges.c soak/journal.c soak/soak.c
          soak/tellers.c soak/transfers.c soak/transfers_stored.c
  LIBRARIES tenon_test_bank tenon-mariadb tenon-postgresql LABELS thorough TIMEOUT 900)
target_compile_definitions(test_soak PRIVATE
                           SOAK_WORKFLOWS="${CMAKE_CURRENT_LIST_DIR}/workflows.xml")
add_dependencies(test_soak tenon-cli)
