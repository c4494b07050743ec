# A benchmark, not a test; docs/nesting.md has its figures.
add_executable(bench_lock_scaling bench/lock_scaling.c)
target_link_libraries(bench_lock_scaling PRIVATE tenon)
