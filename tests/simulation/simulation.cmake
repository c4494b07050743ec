file(GLOB simulation_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*.c)
add_executable(simulate ${simulation_sources})
target_link_libraries(simulate PRIVATE tenon_core)
target_compile_definitions(
  simulate PRIVATE SIMULATED_WORKFLOWS="${CMAKE_CURRENT_LIST_DIR}/workflows.xml")

# threads.c and scenario.c stand in for these.
set(replaced
    clock_gettime time pthread_create pthread_join pthread_self pthread_setspecific pthread_sigmask
    pthread_mutex_init pthread_mutex_destroy pthread_mutex_lock pthread_mutex_unlock
    pthread_cond_init pthread_cond_destroy pthread_cond_signal pthread_cond_broadcast
    pthread_cond_wait pthread_cond_timedwait pthread_cond_clockwait
    config_load config_free definitions_load definitions_reload definitions_free resource_load)
# Nothing stands in for these, so the program does not link if the library uses one: to exit, print
# or handle a signal, or to take a lock behind the scheduler's back.
set(forbidden exit abort stdout stderr printf puts perror signal sigaction
    pthread_mutex_trylock pthread_rwlock_rdlock pthread_rwlock_wrlock)
foreach(symbol IN LISTS replaced forbidden)
  target_link_options(simulate PRIVATE LINKER:--wrap=${symbol})
endforeach()
# Only the GNU linker can add to its own script.
target_link_options(simulate PRIVATE -fuse-ld=bfd LINKER:-T,${CMAKE_CURRENT_LIST_DIR}/statics.ld)
set_property(TARGET simulate APPEND PROPERTY LINK_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/statics.ld)

add_test(NAME simulation COMMAND simulate --count 300 --jobs 1)
add_test(NAME simulation_replay COMMAND ${CMAKE_CURRENT_LIST_DIR}/replay.sh $<TARGET_FILE:simulate>)
