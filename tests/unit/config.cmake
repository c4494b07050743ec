foreach(topic values errors encodings)
  tenon_test(config_${topic} SOURCES unit/config_${topic}_test.c unit/config_support.c LABELS unit)
endforeach()
tenon_test(config_host SOURCES unit/config_host_test.c unit/config_support.c LABELS unit threads)
