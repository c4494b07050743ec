/* Showing a long transaction with its reservations. */
#include <stdlib.h>
#include <string.h>

#include "cli/long.h"
#include "cli/serve/routes.h"
#include "cli/text.h"

static json_t *string_unescaped(const char *text)
{
    size_t size = strlen(text) + 1;
    char *plain = memcpy(allocate(size), text, size);
    (void)MHD_http_unescape(plain);
    json_t *string = string_of(plain);
    free(plain);
    return string;
}

static json_t *column_to_json(const char *name, const json_t *claim)
{
    return json_pack("{so sO? sO? sO? sb sb}", "column", string_unescaped(name), "min",
                     json_object_get(claim, "min"), "max", json_object_get(claim, "max"), "adds",
                     json_object_get(claim, "adds"), "stays",
                     json_object_get(claim, "stays") != NULL, "sets",
                     json_object_get(claim, "sets") != NULL);
}

static void add_reservation(void *reservations, const char *resource, const char *row,
                            json_t *claim)
{
    json_t *reservation =
        json_pack("{so so sb s[]}", "resource", string_of(resource), "row", string_unescaped(row),
                  "deletes", json_object_get(claim, "deletes") != NULL, "columns");
    const char *name;
    json_t *column;

    json_object_foreach(json_object_get(claim, "columns"), name, column)
    {
        member_append(reservation, "columns", column_to_json(name, column));
    }
    (void)json_array_append_new(reservations, reservation);
}

unsigned get_long(const struct request *request, json_t *result)
{
    const char *id = request_text(request, "id");
    struct client *client = request->client;
    struct long_record record;

    if (id == NULL) {
        return route_fail(result, MHD_HTTP_BAD_REQUEST, "give the transaction's id, as in ?id=L1");
    }
    json_t *reservations = json_array();
    int code = long_show_claims(client->installation, client->links, id, &record, add_reservation,
                                reservations);
    if (record.id[0] != '\0') {
        (void)json_object_update_new(result, long_to_json(&record));
        member_set(result, "reservations", json_incref(reservations));
    }
    json_decref(reservations);
    return route_status(result, code, MHD_HTTP_NOT_FOUND);
}
