# scripted_rm: a test links it to give it orders, and the core loads it by the path in SCRIPTED_RM.
add_library(scripted_rm SHARED support/scripted_rm.c support/scripted_rm_switch.c)
target_link_libraries(scripted_rm PRIVATE Threads::Threads)
target_compile_definitions(scripted_rm INTERFACE SCRIPTED_RM="$<TARGET_FILE:scripted_rm>")
