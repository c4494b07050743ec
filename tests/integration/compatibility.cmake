tenon_test(compatibility LABELS integration LIBRARIES tenon_test_serve scripted_rm
           SOURCES integration/compatibility_console.c
                   integration/compatibility_newer.c integration/compatibility_older.c
                   integration/compatibility_site.c integration/compatibility_writer.c)
target_compile_definitions(test_compatibility PRIVATE
                           FIXTURES="${CMAKE_CURRENT_SOURCE_DIR}/fixtures")
add_dependencies(test_compatibility tenon_product)

# Every library has a list of its exports, apart from its linker script.
get_directory_property(adapter_folders DIRECTORY ${PROJECT_SOURCE_DIR}/rm-adapters SUBDIRECTORIES)
set(lists_and_libraries "")
foreach(folder ${PROJECT_SOURCE_DIR}/tm ${adapter_folders})
  get_directory_property(targets DIRECTORY ${folder} BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(type ${target} TYPE)
    if(type STREQUAL "SHARED_LIBRARY")
      list(APPEND lists_and_libraries ${CMAKE_CURRENT_SOURCE_DIR}/fixtures/exports/lib${target}.txt
           $<TARGET_FILE:${target}>)
    endif()
  endforeach()
endforeach()
add_test(NAME exports COMMAND ${CMAKE_CURRENT_LIST_DIR}/exports.sh ${lists_and_libraries})
set_tests_properties(exports PROPERTIES LABELS integration)
add_custom_target(update-exports
                  COMMAND ${CMAKE_CURRENT_LIST_DIR}/exports.sh --update ${lists_and_libraries})
