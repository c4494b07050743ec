tenon_test(postgresql_gid
           SOURCES unit/postgresql_gid.c ${PROJECT_SOURCE_DIR}/rm-adapters/common/postgresql_xa.c
                   ${PROJECT_SOURCE_DIR}/rm-adapters/common/error.c
           LABELS unit)
