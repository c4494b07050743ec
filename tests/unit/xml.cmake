tenon_test(xml_saved SOURCES unit/xml_saved_test.c unit/xml_kinds.c LABELS unit)
tenon_test(xml_limits SOURCES unit/xml_limits_test.c unit/xml_kinds.c support/memory_cap.c
           LABELS unit thorough)
