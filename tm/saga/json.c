#include "tm/saga/json.h"

#include <errno.h>
#include <stdbool.h>

#include "tm/base/report.h"
#include "tm/base/stream.h"

int json_put(json_t *object, const char *key, json_t *value)
{
    return json_object_set_new(object, key, value) == 0 ? TENON_OK : fail_no_memory();
}

json_t *json_of_message(const char *message)
{
    json_t *string = json_string(message);
    if (string != NULL) {
        return string;
    }
    char plain[ERROR_SIZE];
    (void)snprintf(plain, sizeof plain, "%s", message);
    for (char *at = plain; *at != '\0'; at++) {
        if ((*at & 0x80) != 0) {
            *at = '?';
        }
    }
    return json_string(plain);
}

struct feed {
    const char *next, *end;
    bool lacks_memory;
};

/* Jansson's parser skips a character that it has no room for. Only errno shows it, and only until
 * the next number is parsed, so the parser gets one byte at a time. */
static size_t feed_byte(void *buffer, size_t size, void *context)
{
    struct feed *feed = context;
    feed->lacks_memory |= errno == ENOMEM;
    if (feed->lacks_memory || feed->next == feed->end || size == 0) {
        return 0;
    }
    *(char *)buffer = *feed->next++;
    return 1;
}

int json_parse(const char *text, size_t length, size_t flags, json_t **value)
{
    struct feed feed = {.next = text, .end = text + length};
    errno = 0;
    *value = json_load_callback(feed_byte, &feed, flags, NULL);
    if (!feed.lacks_memory && errno != ENOMEM) {
        return TENON_OK;
    }
    json_decref(*value);
    *value = NULL;
    return fail_no_memory();
}

/* json_dumps leaves out a key that it has no room for. */
int json_print(const json_t *value, size_t flags, char **text)
{
    FILE *stream = stream_open(text);
    if (stream == NULL) {
        return TENON_ENOMEM;
    }
    bool is_written = json_dumpf(value, stream, flags) == 0;
    return stream_finish(stream, text, is_written ? TENON_OK : fail_no_memory());
}
