#include "tm/saga/event.h"

#include <string.h>

#include "tm/base/report.h"

static const char *const kind_names[EVENT_UNKNOWN] = {
    [EVENT_STARTED] = "started",
    [EVENT_ENTERED] = "entered",
    [EVENT_SKIPPED] = "skipped",
    [EVENT_CALLING] = "calling",
    [EVENT_CHUNK] = "chunk",
    [EVENT_DONE] = "done",
    [EVENT_RETRYING] = "retrying",
    [EVENT_FAILED] = "failed",
    [EVENT_SIGNALLED] = "signalled",
    [EVENT_REGISTERED] = "registered",
    [EVENT_KEPT] = "kept",
    [EVENT_UNDOING] = "undoing",
    [EVENT_COMPLETED] = "completed",
    [EVENT_ABORTED] = "aborted",
    [EVENT_RECOVERED] = "recovered",
    [EVENT_REWOUND] = "rewound",
    [EVENT_COMPENSATED] = "compensated",
    [EVENT_DELIVERED] = "delivered",
    [EVENT_STUCK] = "stuck",
    [EVENT_RETRIED] = "retried",
    [EVENT_WAIVED] = "waived",
    [EVENT_LEFT] = "left",
};

json_t *event_with(json_t *event, const char *key, json_t *value)
{
    if (json_object_set_new_nocheck(event, key, value) != 0) {
        json_decref(event);
        return NULL;
    }
    return event;
}

json_t *event_with_number(json_t *event, const char *key, int64_t number)
{
    return event_with(event, key, json_integer(number));
}

json_t *event_new(enum event_kind kind, const struct node *node, const char *detail)
{
    json_t *event = event_with(json_object(), "event", json_string_nocheck(kind_names[kind]));
    if (node != NULL) {
        event = event_with_number(event, "node", (int64_t)node->index);
        event = event_with(event, "step", json_string_nocheck(node->label));
    }
    return detail != NULL ? event_with(event, "detail", json_of_message(detail)) : event;
}

int events_append(json_t *events, json_t *event)
{
    return json_array_append_new(events, event) == 0 ? TENON_OK : fail_no_memory();
}

enum event_kind event_kind_of(const json_t *event)
{
    const char *name = json_text_at(event, "event");
    enum event_kind kind = name != NULL ? EVENT_STARTED : EVENT_UNKNOWN;
    while (kind < EVENT_UNKNOWN && strcmp(kind_names[kind], name) != 0) {
        kind++;
    }
    return kind;
}

int64_t event_number(const json_t *event, const char *key)
{
    const json_t *number = json_object_get(event, key);
    return json_is_integer(number) ? json_integer_value(number) : -1;
}
