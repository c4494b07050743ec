add_test(NAME layers COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/unit/layers.sh ${PROJECT_SOURCE_DIR}
                             $<TARGET_OBJECTS:tenon_core> COMMAND_EXPAND_LISTS)
set_tests_properties(layers PROPERTIES LABELS unit TIMEOUT 60)
