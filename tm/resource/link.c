#include "tm/resource/link.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/crash_point.h"
#include "tm/resource/companion.h"
#include "xa/results.h"

enum {
    SCAN_BATCH = 64,
    SCAN_LIMIT = 1 << 20 /* stops a switch whose scan never ends */
};

static const char *const call_names[] = {
    [TENON_XA_START] = "xa_start",       [TENON_XA_END] = "xa_end",
    [TENON_XA_PREPARE] = "xa_prepare",   [TENON_XA_COMMIT] = "xa_commit",
    [TENON_XA_ROLLBACK] = "xa_rollback", [TENON_XA_FORGET] = "xa_forget",
};

void link_init(struct link *link, struct resource *resource)
{
    *link = (struct link){.resource = resource, .thread = pthread_self(), .rmid = resource->index};
}

void link_init_extra(struct link *link, struct resource *resource)
{
    static atomic_uint extras;
    link_init(link, resource);
    link->rmid = CONFIG_MAX_RESOURCES + (int)(extras++ % (INT_MAX - CONFIG_MAX_RESOURCES));
}

bool link_is_extra(const struct link *link)
{
    return link->rmid != link->resource->index;
}

const char *link_name(const struct link *link)
{
    return link->resource->config->name;
}

const tenon_session_info *link_describe(const struct link *link)
{
    static const char *const no_warnings[] = {NULL};
    static const tenon_session_info plain = {.server = "XA resource manager",
                                             .warnings = no_warnings};
    return link->session != NULL ? link->resource->adapter->describe(link->session) : &plain;
}

bool link_is_innodb(const struct link *link)
{
    tenon_dialect dialect = link_describe(link)->dialect;
    return dialect == TENON_DIALECT_MARIADB || dialect == TENON_DIALECT_MYSQL;
}

static int note_result(struct link *link, const char *call, int result)
{
    const tenon_adapter *adapter = link->resource->adapter;
    if (result == XA_OK || (result == XA_RDONLY && call == call_names[TENON_XA_PREPARE])) {
        return result;
    }
    if (result == XAER_RMFAIL) {
        link->is_open = false;
    }
    const char *cause = adapter != NULL ? adapter->last_error() : "";
    if (link->resource->is_companion) {
        (void)fail(result, "the open subtransactions' state: %s", tenon_last_error());
    } else if (cause[0] == '\0') {
        (void)fail(result, "resource '%s': %s returned %s (%d)", link_name(link), call,
                   xa_result_name(result), result);
    } else {
        (void)fail(result, "resource '%s': %s (%s: %s)", link_name(link), cause, call,
                   xa_result_name(result));
    }
    error_save(&link->error);
    return result;
}

int link_fail_as_closed(struct link *link)
{
    if (link->error.text[0] == '\0') {
        (void)fail(XAER_RMFAIL, "resource '%s' is not connected", link_name(link));
        error_save(&link->error);
    }
    error_restore(&link->error);
    return XAER_RMFAIL;
}

static void warn_once(const struct link *link)
{
    const char *const *warnings = link_describe(link)->warnings;
    if (warnings != NULL && !atomic_exchange(&link->resource->has_warned, true)) {
        for (; *warnings != NULL; warnings++) {
            report(TENON_LOG_WARNING, "resource '%s': %s", link_name(link), *warnings);
        }
    }
}

int link_open(struct link *link)
{
    const struct resource *resource = link->resource;
    bool is_ours = pthread_equal(link->thread, pthread_self());

    if (resource->is_companion) {
        link->is_open = true; /* it has no connection of its own */
    }
    /* An adapter's xa_open is its way to reconnect; a vendor's is not repeated without cause. */
    if (link->is_open && (resource->adapter == NULL || !is_ours)) {
        return XA_OK;
    }
    if (!is_ours) {
        return fail(XAER_RMERR,
                    "resource '%s' is not connected, and only the thread that called tx_open can "
                    "reconnect it",
                    link_name(link));
    }
    int result = resource->xa->xa_open_entry(resource->config->open_info, link->rmid, TMNOFLAGS);
    link->is_open = result == XA_OK;
    if (link->is_open) {
        link->needs_close = true;
        link->session = resource->adapter != NULL ? resource->adapter->session(link->rmid) : NULL;
        warn_once(link);
    }
    return note_result(link, "xa_open", result);
}

int link_close(struct link *link)
{
    const struct resource *resource = link->resource;
    int result = XA_OK;
    if (link->needs_close) {
        result = resource->xa->xa_close_entry(resource->config->close_info, link->rmid, TMNOFLAGS);
    }
    link->needs_close = false;
    link->is_open = false;
    link->session = NULL;
    return note_result(link, "xa_close", result);
}

static int call_switch(const struct link_call *call)
{
    const struct xa_switch_t *xa = call->link->resource->xa;
    int (*const entries[])(XID *, int, long) = {
        [TENON_XA_START] = xa->xa_start_entry,       [TENON_XA_END] = xa->xa_end_entry,
        [TENON_XA_PREPARE] = xa->xa_prepare_entry,   [TENON_XA_COMMIT] = xa->xa_commit_entry,
        [TENON_XA_ROLLBACK] = xa->xa_rollback_entry, [TENON_XA_FORGET] = xa->xa_forget_entry,
    };
    XID copy = *call->xid; /* the standard's parameter is not const */
    return entries[call->call](&copy, call->link->rmid, call->flags);
}

bool link_can_send(const struct link *link)
{
    return link->is_open && link->session != NULL && link->resource->adapter->send != NULL;
}

static void after_request(const char *point)
{
    if (point != NULL) {
        crash_point(point);
    }
}

static void finish_call(struct link_call *call, int result)
{
    call->result = note_result(call->link, call_names[call->call], result);
}

void link_send_all(struct link_call *calls, size_t count, const char *point)
{
    for (struct link_call *call = calls; call < calls + count; call++) {
        if (link_can_send(call->link)) {
            call->link->resource->adapter->send(call->link->session, call->call, call->xid,
                                                call->flags);
            after_request(point);
        }
    }
}

void link_collect_all(struct link_call *calls, size_t count, long timeout_ms, const char *point)
{
    /* The plain switches work while the others' requests are under way. */
    for (struct link_call *call = calls; call < calls + count; call++) {
        if (!call->link->is_open) {
            call->result = link_fail_as_closed(call->link);
        } else if (!link_can_send(call->link) && !call->link->resource->is_companion) {
            finish_call(call, call_switch(call));
            after_request(point);
        }
    }
    for (struct link_call *call = calls; call < calls + count; call++) {
        if (link_can_send(call->link)) {
            const tenon_adapter *adapter = call->link->resource->adapter;
            finish_call(call, adapter->collect(call->link->session, timeout_ms));
        }
    }
    /* Last, because it borrows the state store's link. */
    for (struct link_call *call = calls; call < calls + count; call++) {
        if (call->link->is_open && call->link->resource->is_companion) {
            finish_call(call, companion_call(call->link, (int)call->call, call->xid, call->flags));
            after_request(point);
        }
    }
}

void link_call_all(struct link_call *calls, size_t count, long timeout_ms)
{
    link_send_all(calls, count, NULL);
    link_collect_all(calls, count, timeout_ms, NULL);
}

int link_call(struct link *link, tenon_xa_call call, const XID *xid, long flags)
{
    struct link_call one = {.link = link, .call = call, .xid = xid, .flags = flags};
    link_call_all(&one, 1, link->resource->reply_timeout_ms);
    return one.result;
}

int link_scan(struct link *link, XID **xids, size_t *count)
{
    XID *found = NULL;
    size_t total = 0;
    int batch = SCAN_BATCH;

    if (!link->is_open) {
        return link_fail_as_closed(link);
    }
    if (link->resource->is_companion) {
        return note_result(link, "xa_recover", companion_scan(link, xids, count));
    }
    /* A short batch ends the scan. Some switches reject a separate TMENDRSCAN call. */
    for (long flags = TMSTARTRSCAN; batch == SCAN_BATCH; flags = TMNOFLAGS) {
        XID *grown =
            total < SCAN_LIMIT ? reallocarray(found, total + SCAN_BATCH, sizeof *found) : NULL;
        if (grown == NULL) {
            free(found);
            return fail(XAER_RMERR, "resource '%s': %s after %zu prepared branches",
                        link_name(link),
                        total < SCAN_LIMIT ? "out of memory" : "no end to the scan", total);
        }
        found = grown;
        memset(found + total, 0, SCAN_BATCH * sizeof *found);
        batch = link->resource->xa->xa_recover_entry(found + total, SCAN_BATCH, link->rmid, flags);
        if (batch < 0 || batch > SCAN_BATCH) {
            free(found);
            return note_result(link, "xa_recover", batch < 0 ? batch : XAER_RMERR);
        }
        total += (size_t)batch;
    }
    *xids = found;
    *count = total;
    return XA_OK;
}
