set(built_drivers "")
foreach(driver IN LISTS TENON_DRIVERS)
  if(TARGET tenon-${driver})
    list(APPEND built_drivers ${driver})
  endif()
endforeach()

add_test(NAME install COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/integration/install/test.sh
                              ${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR} ${built_drivers})
set_tests_properties(install PROPERTIES LABELS integration TIMEOUT 1200 COST 100)

# Never built here; it puts the outside program in compile_commands.json for clang-tidy.
add_library(install_consumer OBJECT EXCLUDE_FROM_ALL integration/install/consumer.c)
