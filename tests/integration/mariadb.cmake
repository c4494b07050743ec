# The MariaDB adapter on real servers, mostly through its switch and its extension table.
if(TARGET tenon-mariadb)
  add_library(tenon_mariadb_fixture STATIC integration/closing_session.c
              integration/mariadb_fixture.c)
  target_link_libraries(tenon_mariadb_fixture PUBLIC tenon-mariadb tenon_test_support)

  foreach(topic branch closing connect execute handle handover interrupt plain recovery tls)
    tenon_test(mariadb_${topic} SOURCES integration/mariadb_${topic}.c
               LIBRARIES tenon_mariadb_fixture LABELS integration)
    # The plain protocol is reached by making the server claim an old version; MySQL cannot.
    if(NOT topic STREQUAL plain)
      tenon_test_on_mysql(mariadb_${topic})
    endif()
  endforeach()
  tenon_test_sampled(mariadb_handover)
endif()
