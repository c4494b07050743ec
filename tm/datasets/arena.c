#include "tm/datasets/arena.h"

#include <stdalign.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/report.h"
#include "tm/base/stream.h"

enum {
    BLOCK_SIZE = 16384,
    ALIGNMENT = alignof(uint64_t)
};

struct arena_block {
    struct arena_block *next;
    size_t used, size;
    alignas(ALIGNMENT) char data[];
};

void *arena_array(struct arena *arena, size_t count, size_t size)
{
    if (size > 0 && count > SIZE_MAX / 2 / size) {
        (void)fail_no_memory();
        return NULL;
    }
    size_t needed = (count * size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    struct arena_block *block = arena->blocks;
    if (block == NULL || block->size - block->used < needed) {
        size_t room = needed > BLOCK_SIZE ? needed : BLOCK_SIZE;
        block = calloc(1, sizeof *block + room);
        if (block == NULL) {
            (void)fail_no_memory();
            return NULL;
        }
        block->next = arena->blocks;
        block->size = room;
        arena->blocks = block;
    }
    block->used += needed;
    return block->data + block->used - needed;
}

char *arena_copy(struct arena *arena, const char *text, size_t length)
{
    char *copy = arena_array(arena, length + 1, 1);
    return copy != NULL ? memcpy(copy, text, length) : NULL;
}

char *arena_string(struct arena *arena, const char *text)
{
    return arena_copy(arena, text, strlen(text));
}

char *arena_format(struct arena *arena, const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0) {
        (void)fail_no_memory();
        return NULL;
    }
    char *copy = arena_copy(arena, text, (size_t)length);
    free(text);
    return copy;
}

void *arena_grow(struct arena *arena, void *items, size_t count, size_t size)
{
    if ((count & (count - 1)) != 0) {
        return items;
    }
    void *larger = arena_array(arena, count == 0 ? 1 : count * 2, size);
    return larger != NULL && count > 0 ? memcpy(larger, items, count * size) : larger;
}

char *arena_take_stream(struct arena *arena, FILE *stream, char **text)
{
    char *copy =
        stream_finish(stream, text, TENON_OK) == TENON_OK ? arena_string(arena, *text) : NULL;
    free(*text);
    return copy;
}

void arena_clear(struct arena *arena)
{
    while (arena->blocks != NULL) {
        struct arena_block *first = arena->blocks;
        arena->blocks = first->next;
        free(first);
    }
}
