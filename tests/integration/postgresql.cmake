tenon_adapter_test(postgresql postgresql integration/postgresql.c integration/postgresql_branch.c
                   integration/postgresql_dialect.c integration/postgresql_step.c)
