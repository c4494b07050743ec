/* Memory that is freed all at once. Rows are many small values with one lifetime.
 * Start from a zeroed struct. A call that returns NULL has set the last error. */
#ifndef TENON_DATASETS_ARENA_H
#define TENON_DATASETS_ARENA_H

#include <stddef.h>
#include <stdio.h>

struct arena {
    struct arena_block *blocks;
};

/* Zeroed. */
void *arena_array(struct arena *arena, size_t count, size_t size);

/* Adds a NUL. */
char *arena_copy(struct arena *arena, const char *text, size_t length);
char *arena_string(struct arena *arena, const char *text);
char *arena_format(struct arena *arena, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* As array_grow, for an array that lives in the arena. */
void *arena_grow(struct arena *arena, void *items, size_t count, size_t size);

/* Finishes a stream from stream_open, and moves its text into the arena. */
char *arena_take_stream(struct arena *arena, FILE *stream, char **text);

void arena_clear(struct arena *arena);

#endif
