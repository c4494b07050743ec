/* Temporary folders, all removed when the test program ends. Paths are short enough for sockets. */
#ifndef TENON_TEST_SCRATCH_H
#define TENON_TEST_SCRATCH_H

struct path {
    char text[256];
};

/* On disk, as benchmarks need. */
void scratch_open(void);

/* Where a sync costs nothing, unless TENON_TEST_DURABLE is set or /dev/shm has little room. */
void scratch_open_in_memory(void);

void scratch_close(void);

/* Has scratch_close call `clean_up` first, for what all test cases share. There is room for one. */
void scratch_before_close(void (*clean_up)(void));

/* A new, empty folder. */
struct path scratch_folder(void);

struct path path_join(const struct path *folder, const char *name);

/* Writes the file `name` in `folder`, and returns its path. */
struct path scratch_write(const struct path *folder, const char *name, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
