# The MariaDB adapter through its switch and its extension table, with no transaction manager.
if(TARGET tenon-mariadb)
  add_library(tenon_mariadb_fixture STATIC integration/mariadb_fixture.c)
  target_link_libraries(tenon_mariadb_fixture PUBLIC tenon-mariadb tenon_test_support)
  # These programs never make the handle call, which is the adapter's only use of the core.
  target_link_options(tenon_mariadb_fixture INTERFACE LINKER:--allow-shlib-undefined)

  foreach(topic branch connect execute handover interrupt plain recovery tls)
    tenon_test(mariadb_${topic} SOURCES integration/mariadb_${topic}.c
               LIBRARIES tenon_mariadb_fixture LABELS integration)
    # The plain protocol is reached by making the server claim an old version; MySQL cannot.
    if(NOT topic STREQUAL plain)
      tenon_test_on_mysql(mariadb_${topic})
    endif()
  endforeach()
endif()
