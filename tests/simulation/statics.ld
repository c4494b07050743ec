/* Gathers the library's static variables, so that the scheduler can give each simulated process its
 * own. log_file.c has only a large block of zeros, which would be slow to swap. */
SECTIONS
{
    .library_statics (NOLOAD) :
    {
        library_statics = .;
        *tenon_core.dir/tm/*(EXCLUDE_FILE(*/log_file.c.o) .bss)
        library_statics_end = .;
    }
}
INSERT BEFORE .bss;
