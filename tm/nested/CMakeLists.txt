target_sources(tenon_core PRIVATE lock_advisory.c lock_deadlock.c lock_file.c lock_names.c
               lock_rules.c lock_table.c)
