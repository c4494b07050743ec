# The program behind ./run bench. It needs no test framework, so it builds beside a release build.
pkg_check_modules(BENCH_MARIADB REQUIRED IMPORTED_TARGET libmariadb)

add_library(bench_null_switch MODULE null_switch.c)

add_executable(bench_speed baselines.c bitronix.c chart.c counts.c delay_proxy.c group_commit.c
               main.c match.c memory.c recovery.c rig.c tenon.c turn.c)
tenon_embed_core(bench_speed)
target_compile_options(bench_speed PRIVATE -Wall -Wextra)
target_link_libraries(bench_speed PRIVATE tenon-mariadb PkgConfig::BENCH_MARIADB)
target_compile_definitions(bench_speed PRIVATE
                           NULL_SWITCH_LIBRARY="$<TARGET_FILE:bench_null_switch>"
                           TENON_COMMAND="$<TARGET_FILE:tenon-cli>")
add_dependencies(bench_speed bench_null_switch tenon-cli)
