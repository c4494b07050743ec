add_library(tenon_test_adapter_rig OBJECT integration/adapter_rig.c integration/adapter_contract.c
            integration/adapter_server_contract.c)
target_link_libraries(tenon_test_adapter_rig PUBLIC tenon_test_support)

# tenon_adapter_test(NAME DRIVER SOURCE...)
# One Check program in which the rig, and not the core, drives the adapter.
function(tenon_adapter_test name driver)
  if(NOT TARGET tenon-${driver})
    return()
  endif()
  add_executable(test_${name} ${ARGN})
  target_link_libraries(test_${name} PRIVATE tenon_test_adapter_rig tenon-${driver})
  set_target_properties(test_${name} PROPERTIES ENABLE_EXPORTS ON)
  add_test(NAME ${name} COMMAND test_${name})
  set_tests_properties(${name} PROPERTIES LABELS integration TIMEOUT 900)
endfunction()
