# Ways in which transaction managers fail in production, on real servers.
foreach(part commit recovery)
  tenon_bank_test(field_${part} SOURCES integration/field_${part}.c)
endforeach()

find_library(BERKELEY_DB_LIBRARY db-5.3 REQUIRED)
tenon_bank_test(field_berkeley SOURCES integration/field_berkeley.c LIBRARIES ${BERKELEY_DB_LIBRARY})
