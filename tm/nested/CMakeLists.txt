target_sources(tenon_core PRIVATE
               branch.c node.c open.c self_wait.c sequential.c spawn.c tree.c
               lock_deadlock.c lock_names.c lock_rules.c lock_table.c named_lock.c
               lock_advisory.c lock_file.c lock_session.c process_locks.c)
