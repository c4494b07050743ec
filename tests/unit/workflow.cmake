foreach(topic load plan sql)
  tenon_test(workflow_${topic} SOURCES unit/workflow_${topic}_test.c unit/workflow_support.c
             LABELS unit)
endforeach()
