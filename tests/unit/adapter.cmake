# The code that all adapters share, on a driver that only records what it is asked.
tenon_test(adapter_common SOURCES unit/adapter_common.c unit/adapter_fake.c LABELS unit)
tenon_adapter_common(test_adapter_common fake)

tenon_test(adapter_mysql_xa SOURCES unit/adapter_mysql_xa.c
           ${PROJECT_SOURCE_DIR}/rm-adapters/common/mysql_xa.c LABELS unit)

tenon_test(adapter_innodb_monitor SOURCES unit/adapter_innodb_monitor.c
           ${PROJECT_SOURCE_DIR}/rm-adapters/common/innodb_monitor.c LABELS unit)

tenon_test(adapter_socket SOURCES unit/adapter_socket.c
           ${PROJECT_SOURCE_DIR}/rm-adapters/common/socket.c LABELS unit)
tenon_test_in_one_process(adapter_innodb_monitor adapter_mysql_xa)
