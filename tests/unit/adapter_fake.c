#include "tests/unit/adapter_fake.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct fake fake;

struct driver_connection {
    int unused;
};

static void record(const char *call)
{
    size_t used = strlen(fake.calls);
    (void)snprintf(fake.calls + used, sizeof fake.calls - used, "%s%s", used > 0 ? " " : "", call);
}

static int answer(void)
{
    int code = fake.next_result;
    fake.next_result = XA_OK;
    return code == XA_OK ? code : driver_fail(code, "scripted %d", code);
}

static struct driver_connection *fake_create(const struct driver_options *options)
{
    fake.options = options;
    return malloc(sizeof(struct driver_connection));
}

static void fake_destroy(struct driver_connection *connection)
{
    free(connection);
}

static int fake_connect(struct driver_connection *connection)
{
    (void)connection;
    record("connect");
    return answer();
}

static int fake_socket(struct driver_connection *connection)
{
    (void)connection;
    return -1;
}

static const tenon_session_info *fake_describe(struct driver_connection *connection)
{
    (void)connection;
    return &fake.info;
}

static void fake_send(struct driver_connection *connection, tenon_xa_call call, const XID *xid,
                      long flags)
{
    static const char *const names[] = {"start", "end", "prepare", "commit", "rollback", "forget"};
    (void)connection;
    (void)xid;
    record(flags == TMFAIL ? "end-fail" : flags == TMONEPHASE ? "commit-one-phase" : names[call]);
}

static int fake_collect(struct driver_connection *connection, long timeout_ms)
{
    (void)connection;
    (void)timeout_ms;
    return answer();
}

static void fake_interrupt(struct driver_connection *connection)
{
    (void)connection;
    record("interrupt");
}

static int fake_savepoint(struct driver_connection *connection, tenon_savepoint_call call,
                          uint64_t id)
{
    (void)connection;
    (void)call;
    (void)id;
    record("savepoint");
    return answer();
}

static tenon_sql_status fake_execute(struct driver_connection *connection,
                                     const tenon_statement *statement, uint64_t *rows)
{
    (void)connection;
    (void)statement;
    record("execute");
    *rows = 1;
    return TENON_SQL_OK;
}

static int fake_recover(struct driver_connection *connection, long timeout_ms, XID **xids,
                        size_t *count)
{
    int code = fake_collect(connection, timeout_ms);
    if (code != XA_OK) {
        return code;
    }
    *xids = calloc(fake.prepared + 1, sizeof **xids);
    for (*count = 0; *xids != NULL && *count < fake.prepared; ++*count) {
        (*xids)[*count].formatID = (long)*count;
    }
    return XA_OK;
}

const struct driver adapter_driver = {
    .option_names =
        (const char *const[]){"name", "idle-timeout", "password-env", "password-file", NULL},
    .create = fake_create,
    .destroy = fake_destroy,
    .connect = fake_connect,
    .socket = fake_socket,
    .describe = fake_describe,
    .send = fake_send,
    .collect = fake_collect,
    .interrupt = fake_interrupt,
    .savepoint = fake_savepoint,
    .execute = fake_execute,
    .recover = fake_recover,
};
