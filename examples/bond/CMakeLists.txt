add_executable(bond bond.c)
tenon_source_target(bond)
target_link_libraries(bond PRIVATE tenon)
