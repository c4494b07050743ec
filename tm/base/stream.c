#include "tm/base/stream.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/report.h"

struct sink {
    char **text;
    size_t length;
    size_t capacity;
    bool has_failed;
};

static ssize_t append(void *cookie, const char *data, size_t size)
{
    struct sink *sink = cookie;
    if (!sink->has_failed && sink->length + size >= sink->capacity) {
        size_t capacity = 2 * sink->length + size + 1;
        char *larger = realloc(*sink->text, capacity);
        sink->has_failed = larger == NULL;
        if (larger != NULL) {
            *sink->text = larger;
            sink->capacity = capacity;
        }
    }
    if (sink->has_failed) {
        return 0;
    }
    *(char *)mempcpy(*sink->text + sink->length, data, size) = '\0';
    sink->length += size;
    return (ssize_t)size;
}

static int close_sink(void *cookie)
{
    struct sink *sink = cookie;
    (void)append(sink, "", 0); /* empty text is a string too */
    bool has_failed = sink->has_failed;
    free(sink);
    return has_failed ? EOF : 0;
}

FILE *stream_open(char **text)
{
    struct sink *sink = calloc(1, sizeof *sink);
    FILE *stream = NULL;
    *text = NULL;
    if (sink != NULL) {
        sink->text = text;
        stream =
            fopencookie(sink, "w", (cookie_io_functions_t){.write = append, .close = close_sink});
    }
    if (stream == NULL) {
        free(sink);
        (void)fail_no_memory();
    }
    return stream;
}

int stream_finish(FILE *stream, char **text, int result)
{
    if (fclose(stream) != 0 && result == TENON_OK) {
        result = fail_no_memory();
    }
    if (result != TENON_OK) {
        free(*text);
        *text = NULL;
    }
    return result;
}
