#include "rm-adapters/common/postgresql_xa.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/common/driver.h"

static const char base64[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

enum fact {
    FACT_VERSION,
    FACT_MAX_PREPARED,
    FACT_FSYNC,
    FACT_STANDBY,
    FACT_PID,
    FACT_STARTED
};

int postgresql_xa_learn(struct postgresql_facts *facts,
                        const char *const row[POSTGRESQL_FACT_COUNT])
{
    *facts = (struct postgresql_facts){
        .info = {.server = facts->server,
                 .dialect = TENON_DIALECT_POSTGRESQL,
                 .session_id = strtoull(row[FACT_PID], NULL, 10),
                 .warnings = facts->warnings},
        .pid = strtol(row[FACT_PID], NULL, 10),
    };
    (void)snprintf(facts->server, sizeof facts->server, "PostgreSQL %s", row[FACT_VERSION]);
    (void)snprintf(facts->terminate, sizeof facts->terminate,
                   "SELECT pg_catalog.pg_terminate_backend(pid) FROM "
                   "pg_catalog.pg_stat_get_activity(%ld) WHERE " POSTGRESQL_BACKEND_START " = %lld",
                   facts->pid, strtoll(row[FACT_STARTED], NULL, 10));
    if (strcmp(row[FACT_MAX_PREPARED], "0") == 0) {
        facts->info.prepare = TENON_PREPARE_DISABLED;
        facts->info.prepare_hint = "max_prepared_transactions is 0; set it to max_connections in "
                                   "postgresql.conf and restart the server";
    }
    if (strcmp(row[FACT_FSYNC], "on") != 0) {
        facts->warnings[0] = "fsync is off, so a power cut can lose prepared and committed "
                             "transactions; turn it on in postgresql.conf";
    }
    /* A standby lags, so its list of prepared branches proves nothing. */
    if (strcmp(row[FACT_STANDBY], "false") != 0) {
        return driver_fail(XAER_RMERR, "the server is a standby; connect to the primary");
    }
    return XA_OK;
}

static char *encode(char *text, const char *bytes, long count)
{
    for (long i = 0; i < count; i += 3) {
        unsigned group = 0;
        for (long j = i; j < i + 3; j++) {
            group = group << 8 | (j < count ? (unsigned char)bytes[j] : 0U);
        }
        for (int digit = 0; digit < 4; digit++) {
            *text++ = (char)(digit <= count - i ? base64[group >> (18 - 6 * digit) & 63] : '=');
        }
    }
    return text;
}

void postgresql_xa_gid(char gid[POSTGRESQL_GID_SIZE], const XID *xid)
{
    char *end = gid + snprintf(gid, POSTGRESQL_GID_SIZE, "%ld_", xid->formatID);
    end = encode(end, xid->data, xid->gtrid_length);
    *end++ = '_';
    *encode(end, xid->data + xid->gtrid_length, xid->bqual_length) = '\0';
}

/* Reads one part, of at most 64 bytes, and returns what follows it. */
static const char *decode(const char *text, char *bytes, long *count)
{
    unsigned group = 0;
    int bits = 0;
    for (size_t left = strspn(text, base64); left > 0 && *count < MAXGTRIDSIZE; left--) {
        group = (group << 6 | (unsigned)(strchr(base64, *text++) - base64)) & 0xffff;
        bits += 6;
        if (bits >= 8) {
            bits -= 8;
            bytes[(*count)++] = (char)(group >> bits & 0xff);
        }
    }
    return text + strspn(text, "=");
}

bool postgresql_xa_parse_gid(XID *xid, const char *gid)
{
    memset(xid, 0, sizeof *xid);
    char *after_number = NULL;
    xid->formatID = strtol(gid, &after_number, 10);
    if (*after_number != '_' || xid->formatID == -1) {
        return false;
    }
    const char *rest = decode(after_number + 1, xid->data, &xid->gtrid_length);
    if (*rest != '_' || xid->gtrid_length == 0) {
        return false;
    }
    (void)decode(rest + 1, xid->data + xid->gtrid_length, &xid->bqual_length);

    /* Any other spelling would be listed as an XID under which it cannot be finished. */
    char canonical[POSTGRESQL_GID_SIZE];
    postgresql_xa_gid(canonical, xid);
    return strcmp(canonical, gid) == 0;
}

const char *postgresql_xa_statement(char statement[POSTGRESQL_STATEMENT_SIZE], tenon_xa_call call,
                                    const XID *xid)
{
    const char *verb = call == TENON_XA_PREPARE  ? "PREPARE TRANSACTION"
                       : call == TENON_XA_COMMIT ? "COMMIT PREPARED"
                                                 : "ROLLBACK PREPARED";
    char gid[POSTGRESQL_GID_SIZE];
    postgresql_xa_gid(gid, xid);
    (void)snprintf(statement, POSTGRESQL_STATEMENT_SIZE, "%s '%s'", verb, gid);
    return verb;
}

/* `prefix` is a whole SQLSTATE or a class. */
static bool is(const char *sqlstate, const char *prefix)
{
    return strncmp(sqlstate, prefix, strlen(prefix)) == 0;
}

bool postgresql_xa_connection_lost(const char *sqlstate)
{
    /* 08P01 is also the answer to a statement that lacks a parameter, and the session goes on. */
    return is(sqlstate, "080") || is(sqlstate, "08S") || is(sqlstate, "57P") ||
           is(sqlstate, "25P03") || is(sqlstate, "25P04");
}

bool postgresql_xa_login_refused(const char *sqlstate)
{
    return is(sqlstate, "28") || is(sqlstate, "3D") || is(sqlstate, "42") || is(sqlstate, "22");
}

int postgresql_xa_rollback_code(const char *sqlstate)
{
    if (is(sqlstate, "23")) {
        return XA_RBINTEGRITY;
    }
    if (is(sqlstate, "40P01")) {
        return XA_RBDEADLOCK;
    }
    if (is(sqlstate, "40001") || is(sqlstate, "53")) {
        return XA_RBTRANSIENT;
    }
    if (is(sqlstate, "55P03") || is(sqlstate, "57014")) {
        return XA_RBTIMEOUT;
    }
    return postgresql_xa_connection_lost(sqlstate) ? XA_RBCOMMFAIL : XA_RBOTHER;
}

int postgresql_xa_fail(const struct postgresql_facts *facts, tenon_xa_call call, long flags,
                       const char *sqlstate, const char *message)
{
    int code = XA_RETRY; /* never XAER_RMERR, which would say that the branch is rolled back */
    const char *hint = NULL;
    if (is(sqlstate, "08") || postgresql_xa_connection_lost(sqlstate)) {
        code = XAER_RMFAIL;
    } else if (call == TENON_XA_PREPARE) {
        code = postgresql_xa_rollback_code(sqlstate);
        hint = is(sqlstate, "53200") ? "raise max_prepared_transactions" : facts->info.prepare_hint;
    } else if ((flags & TMONEPHASE) != 0) {
        /* A fault in the server or its disk may have come after the commit record. */
        bool doubtful = is(sqlstate, "58") || is(sqlstate, "XX") || is(sqlstate, "40003");
        code = doubtful ? XAER_RMFAIL : postgresql_xa_rollback_code(sqlstate);
    } else if (is(sqlstate, "42704")) {
        code = XAER_NOTA;
    } else if (is(sqlstate, "42501") || is(sqlstate, "0A000")) {
        hint = "use the database and the role that prepared it";
    }
    return driver_fail(code, "%s (SQLSTATE %s)%s%s", message, sqlstate, hint != NULL ? "; " : "",
                       hint != NULL ? hint : "");
}

tenon_sql_status postgresql_xa_sql_status(const char *sqlstate)
{
    if (is(sqlstate, "23505")) {
        return TENON_SQL_DUPLICATE;
    }
    if (is(sqlstate, "23") || is(sqlstate, "P0001")) {
        return TENON_SQL_CONSTRAINT;
    }
    if (is(sqlstate, "55P03")) {
        return TENON_SQL_BUSY;
    }
    if (is(sqlstate, "40001") || is(sqlstate, "40P01")) {
        return TENON_SQL_CONFLICT;
    }
    if (is(sqlstate, "42P01")) {
        return TENON_SQL_NO_TABLE;
    }
    return postgresql_xa_connection_lost(sqlstate) ? TENON_SQL_DISCONNECTED : TENON_SQL_FAILED;
}
