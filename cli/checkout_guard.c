/* A check-in leaves the file as it is, so only the state store's markers tell that it happened. */
#include "cli/checkout_guard.h"

#include <string.h>
#include <sys/stat.h>

#include "tm/base/report.h"
#include "tm/commit/manager.h"
#include "tm/commit/unit.h"
#include "tm/datasets/checkin.h"

static bool has_edits(const tenon_checkout *checkout)
{
    for (const struct checkout_unit *unit = checkout->units; unit != NULL; unit = unit->hh.next) {
        for (const struct checkout_row *row = unit->rows; row != NULL; row = row->next) {
            if (change_writes(&row->change)) {
                return true;
            }
        }
    }
    return false;
}

/* Without creating the store or its tables, which a check-out does not need. */
static int read_markers(struct checkin *checkin)
{
    struct workspace *workspace = checkin->access.workspace;
    struct installation *installation = workspace->manager->installation;
    struct link *state = state_link(installation, workspace->links);
    bool is_installed = false;

    int code = state_open_existing(installation, workspace->links);
    if (code == TENON_OK && installation->state != NULL) {
        code = schema_is_installed(&dataset_schema, state, &is_installed);
    }
    return code == TENON_OK && is_installed
               ? markers_read(&checkin->access.arena, state, &checkin->markers)
               : code;
}

/* A unit that may still be undone is not finished, and only this file can finish it. */
static bool is_checked_in(const struct checkin *checkin)
{
    for (size_t i = 0; i < checkin->markers.count; i++) {
        const struct marker *marker = &checkin->markers.items[i];
        const struct checkout_unit *unit = checkout_find_unit(checkin->checkout, marker->unit);
        if (marker->has_undo) {
            return false;
        }
        if (unit != NULL && strcmp(checkin->parts[unit->index].digest, marker->digest) == 0) {
            checkin->parts[unit->index].is_marked = true;
        }
    }
    for (size_t i = 0; i < checkin->sequence.count; i++) {
        const struct part *part = checkin->sequence.items[i];
        if (part->changed_rows > 0 && !part->is_marked) {
            return false;
        }
    }
    return true;
}

static int check_edits(tenon_checkout *checkout, const char *path)
{
    struct checkin checkin = {.checkout = checkout, .markers.file = checkout->id};
    int code = access_open(&checkin.access);
    code = code == TENON_OK ? read_markers(&checkin) : code;
    if (code == TENON_OK && checkin.markers.count > 0) {
        code = checkin_plan(&checkin);
    }
    if (code == TENON_OK && (checkin.markers.count == 0 || !is_checked_in(&checkin))) {
        code = fail(TENON_ESTATE,
                    "%s holds edits that are not checked in; run 'tenon checkin' on it, keep them "
                    "with --add, name another file, or discard them with --force",
                    path);
    }
    access_close(&checkin.access);
    return code;
}

int checkout_check_replaceable(const char *path)
{
    struct stat status;
    tenon_checkout *checkout;

    /* Saving reports a path that it cannot use. */
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode) || status.st_size == 0) {
        return TENON_OK;
    }
    int code = tenon_checkout_load(&checkout, path);
    if (code == TENON_OK && has_edits(checkout)) {
        code = check_edits(checkout, path);
    }
    tenon_checkout_free(checkout);
    /* One slip in editing by hand makes a file unreadable, with all its edits still in it. */
    return code == TENON_EINVAL
               ? fail(TENON_ESTATE,
                      "%s may hold work that is not checked in; name another file, or replace it "
                      "with --force. It cannot be checked: %s",
                      path, tenon_last_error())
               : code;
}
