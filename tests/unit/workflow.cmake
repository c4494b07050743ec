foreach(topic load plan sql)
  tenon_test(workflow_${topic} SOURCES unit/workflow_${topic}_test.c unit/workflow_support.c
             LABELS unit)
endforeach()
tenon_test_in_one_process(workflow_load workflow_plan workflow_sql)
