/* Locks between the processes that share a log database, as advisory locks of one session.
 *
 * PostgreSQL's lock table is small and shared by all its clients, and MariaDB searches a session's
 * locks linearly. So only ADVISORY_EXACT_LOCKS locks are taken by name, under a shared lock on the
 * "gate". The gate's exclusive lock stands for all further ones.
 *
 * MariaDB and MySQL have only exclusive locks. A reader takes one of several numbered locks, its
 * seat, and a writer takes the plain name. Each then looks for the other and backs off, so at least
 * one of two rivals sees the other.
 *
 * Nothing of the user's reaches the SQL: names arrive as hashes. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "tm/base/report.h"
#include "tm/nested/lock_site.h"

enum {
    SEATS_PER_NAME = 32,
    SEATS_AT_GATE = 256,
    NO_SEAT = -1,
    COVERED_BY_GATE = -2, /* as a place */
    NAME_SIZE = 48,
    SQL_SIZE = 128 * (SEATS_AT_GATE + 1)
};

struct advisory {
    struct lock_site site;
    struct lock_session link;
    bool postgresql;
    bool broken;     /* a reply went missing, so what the session holds is not known */
    char cause[200]; /* of the statement that broke it or failed last, after ": " */
    uint64_t installation;
    int64_t session_id;
    struct gate {
        struct site_lock lock;
        size_t users;
    } exact, covered;
    size_t sql_length;
    char sql[SQL_SIZE];
};

__attribute__((format(printf, 2, 3))) static void add_sql(struct advisory *site, const char *format,
                                                          ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t room = sizeof site->sql - site->sql_length;
    int length = vsnprintf(site->sql + site->sql_length, room, format, arguments);
    va_end(arguments);
    site->sql_length += length >= 0 && (size_t)length < room ? (size_t)length : 0;
}

static void keep_number(void *context, size_t count, const char *const *names,
                        const tenon_value *values)
{
    (void)names;
    if (count > 0 && values[0].data != NULL) {
        *(int64_t *)context = strtoll(values[0].data, NULL, 10);
    }
}

/* Sends what add_sql has collected. SQL's NULL is answered as -1. */
static int ask(struct advisory *site, int64_t *answer)
{
    const char *text = site->sql;
    tenon_statement statement = {.text = &text,
                                 .timeout_ms = site->link.reply_timeout_ms,
                                 .on_row = keep_number,
                                 .context = answer};
    site->sql_length = 0;
    *answer = -1;
    if (site->link.adapter->execute(site->link.session, &statement, NULL) != TENON_SQL_OK) {
        /* One PostgreSQL statement changes one lock, or fails cleanly, or ends the session. */
        if (!site->broken || site->cause[0] == '\0') {
            (void)snprintf(site->cause, sizeof site->cause, ": %s",
                           site->link.adapter->last_error());
        }
        site->broken = site->broken || !site->postgresql;
        return fail(TENON_ERESOURCE, "resource '%s': the session for named locks failed%s",
                    site->link.resource, site->cause);
    }
    return TENON_OK;
}

static int call_postgresql(struct advisory *site, const char *function,
                           const struct site_lock *lock, int64_t *answer)
{
    add_sql(site, "SELECT %s%s(x'%016" PRIx64 "'::bigint)::int", function,
            lock->key.mode == LOCK_MODE_SHARED ? "_shared" : "",
            lock->key.low ^ site->installation);
    return ask(site, answer);
}

struct mysql_name {
    char text[NAME_SIZE];
};

static struct mysql_name mysql_name(const struct advisory *site, const struct site_lock *lock,
                                    int64_t seat)
{
    struct mysql_name name;
    int length = snprintf(name.text, sizeof name.text, "tenon:%016" PRIx64 "%016" PRIx64,
                          lock->key.high, lock->key.low ^ site->installation);
    if (seat != NO_SEAT) {
        (void)snprintf(name.text + length, sizeof name.text - (size_t)length, ":%d", (int)seat);
    }
    return name;
}

static int drop_at_server(struct advisory *site, const struct site_lock *lock)
{
    int64_t released;
    int code;
    if (site->postgresql) {
        code = call_postgresql(site, "pg_advisory_unlock", lock, &released);
    } else {
        add_sql(site, "SELECT RELEASE_LOCK('%s')", mysql_name(site, lock, lock->place).text);
        code = ask(site, &released);
    }
    if (code == TENON_OK && released != 1) {
        code = fail(TENON_ERESOURCE, "resource '%s': the session for named locks has lost them",
                    site->link.resource);
    }
    site->broken = site->broken || code != TENON_OK;
    return code;
}

/* A writer's place is NO_SEAT, which stands for the plain name. */
static int take_mysql(struct advisory *site, struct site_lock *lock, int seats)
{
    bool reader = lock->key.mode == LOCK_MODE_SHARED;
    int64_t answer;
    add_sql(site, "SELECT CASE");
    for (int seat = reader ? 0 : NO_SEAT; seat < (reader ? seats : 0); seat++) {
        add_sql(site, " WHEN GET_LOCK('%s',0)=1 THEN %d", mysql_name(site, lock, seat).text,
                seat - NO_SEAT);
    }
    add_sql(site, " END");
    int code = ask(site, &answer);
    if (code != TENON_OK || answer < 0) {
        return code != TENON_OK ? code : TENON_ETIMEOUT;
    }
    lock->place = answer + NO_SEAT;

    add_sql(site, "SELECT CASE");
    for (int seat = reader ? NO_SEAT : 0; seat < (reader ? 0 : seats); seat++) {
        add_sql(site, " WHEN IS_USED_LOCK('%s')<>%" PRId64 " THEN 1",
                mysql_name(site, lock, seat).text, site->session_id);
    }
    add_sql(site, " ELSE 0 END");
    code = ask(site, &answer);
    if (code != TENON_OK || answer == 0) {
        return code;
    }
    code = drop_at_server(site, lock);
    return code != TENON_OK ? code : TENON_ETIMEOUT;
}

static int take_at_server(struct advisory *site, struct site_lock *lock, int seats)
{
    if (!site->postgresql) {
        return take_mysql(site, lock, seats);
    }
    int64_t taken;
    lock->place = NO_SEAT;
    int code = call_postgresql(site, "pg_try_advisory_lock", lock, &taken);
    return code == TENON_OK && taken != 1 ? TENON_ETIMEOUT : code;
}

static int enter_gate(struct advisory *site, struct gate *gate)
{
    int code = gate->users == 0 ? take_at_server(site, &gate->lock, SEATS_AT_GATE) : TENON_OK;
    gate->users += code == TENON_OK ? 1 : 0;
    return code;
}

static int leave_gate(struct advisory *site, struct gate *gate)
{
    return --gate->users == 0 ? drop_at_server(site, &gate->lock) : TENON_OK;
}

static int take(struct lock_site *base, struct site_lock *lock)
{
    struct advisory *site = (struct advisory *)base;
    if (site->exact.users >= ADVISORY_EXACT_LOCKS) {
        lock->place = COVERED_BY_GATE;
        return enter_gate(site, &site->covered);
    }
    int code = enter_gate(site, &site->exact);
    if (code != TENON_OK) {
        return code;
    }
    code = take_at_server(site, lock, SEATS_PER_NAME);
    if (code != TENON_OK) {
        int left = leave_gate(site, &site->exact);
        return left != TENON_OK ? left : code;
    }
    return TENON_OK;
}

static int drop(struct lock_site *base, const struct site_lock *lock)
{
    struct advisory *site = (struct advisory *)base;
    if (lock->place == COVERED_BY_GATE) {
        return leave_gate(site, &site->covered);
    }
    int code = drop_at_server(site, lock);
    return code == TENON_OK ? leave_gate(site, &site->exact) : code;
}

static int ask_session_id(struct advisory *site, int64_t *id)
{
    add_sql(site, "SELECT %s()", site->postgresql ? "pg_backend_pid" : "CONNECTION_ID");
    return ask(site, id);
}

static int verify(struct lock_site *base)
{
    struct advisory *site = (struct advisory *)base;
    int64_t id;
    int code = ask_session_id(site, &id);
    if (code == TENON_OK && (site->broken || id != site->session_id)) {
        code = fail(TENON_ERESOURCE, "resource '%s': the session for named locks %s%s",
                    site->link.resource,
                    site->broken ? "failed" : "was replaced; do not pool it by transaction",
                    site->broken ? site->cause : "");
    }
    return code;
}

static void close_site(struct lock_site *base)
{
    struct advisory *site = (struct advisory *)base;
    site->link.close(site->link.context);
    free(site);
}

static int check_server(const struct lock_session *link)
{
    const tenon_session_info *info = link->adapter->describe(link->session);
    const char *problem = NULL;
    if (info->clustered) {
        problem = "is a cluster, where an advisory lock excludes nobody on another node";
    } else if (link->adapter->execute == NULL || info->dialect == TENON_DIALECT_SQLITE ||
               info->dialect == TENON_DIALECT_OTHER) {
        problem = "has no advisory locks";
    }
    if (problem != NULL) {
        return fail(TENON_ECONFIG,
                    "named locks cannot exclude other processes: the log's resource '%s' %s; use "
                    "<log dir>, or keep the log in a single MariaDB, MySQL or PostgreSQL server",
                    link->resource, problem);
    }
    return TENON_OK;
}

int lock_advisory_open(struct lock_site **result, const struct lock_session *session,
                       uint64_t installation)
{
    struct advisory *site = calloc(1, sizeof *site);
    if (site == NULL) {
        session->close(session->context);
        return fail_no_memory();
    }
    site->site = (struct lock_site){take, drop, verify, close_site};
    site->link = *session;
    site->postgresql =
        session->adapter->describe(session->session)->dialect == TENON_DIALECT_POSTGRESQL;
    site->installation = installation;
    /* The gate's key has to differ from every name's hash and from the log's own session locks. */
    site->exact.lock.key = (struct site_key){0, UINT64_C(0x6c6f636b67617465), LOCK_MODE_SHARED};
    site->covered.lock.key = site->exact.lock.key;
    site->covered.lock.key.mode = LOCK_MODE_EXCLUSIVE;

    int code = check_server(session);
    if (code == TENON_OK) {
        code = ask_session_id(site, &site->session_id);
    }
    if (code != TENON_OK) {
        close_site(&site->site);
        return code;
    }
    *result = &site->site;
    return TENON_OK;
}
