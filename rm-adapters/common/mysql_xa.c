#include "rm-adapters/common/mysql_xa.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The servers' error numbers. */
enum {
    DUPLICATE_KEY = 1022,
    RECORD_CHANGED = 1020,
    NODE_NOT_READY = 1047,
    NULL_NOT_ALLOWED = 1048,
    SHUTTING_DOWN = 1053,
    DUPLICATE_ENTRY = 1062,
    NO_SUCH_TABLE = 1146,
    CONNECTION_ABORTED = 1152,
    NETWORK_LAST = 1161,
    DUPLICATE_UNIQUE = 1169,
    LOCK_WAIT_TIMEOUT = 1205,
    DEADLOCK = 1213,
    NO_PARENT_ROW_OLD = 1216,
    ROW_IS_REFERENCED_OLD = 1217,
    READ_ONLY_SERVER = 1290,
    NO_DEFAULT_VALUE = 1364,
    SERVER_XAER_NOTA = 1397,
    SERVER_XAER_INVAL = 1398,
    SERVER_XA_WRONG_STATE = 1399, /* the server calls it XAER_RMFAIL */
    SERVER_XAER_OUTSIDE = 1400,
    SERVER_XA_RBROLLBACK = 1402,
    SERVER_XAER_DUPID = 1440,
    ROW_IS_REFERENCED = 1451,
    NO_PARENT_ROW = 1452,
    DUPLICATE_NAMED_KEY = 1586,
    SERVER_XA_RBTIMEOUT = 1613,
    SERVER_XA_RBDEADLOCK = 1614,
    SIGNAL_RAISED = 1644,
    CONNECTION_KILLED = 1927,
    CLIENT_FIRST = 2000,
    CLIENT_LAST = 2999,
    MYSQL_LOCK_NOWAIT = 3572,
    MYSQL_CHECK_FAILED = 3819,
    MARIADB_CHECK_FAILED = 4025,
    CONNECTOR_FIRST = 5000,
    CONNECTOR_LAST = 5999
};

bool mysql_xa_valid_xid(const XID *xid)
{
    return xid->formatID >= 0 && xid->formatID <= INT32_MAX && xid->gtrid_length >= 1 &&
           xid->gtrid_length <= MAXGTRIDSIZE && xid->bqual_length >= 0 &&
           xid->bqual_length <= MAXBQUALSIZE;
}

static void write_hex(char *hex, const char *bytes, long count)
{
    static const char digits[] = "0123456789abcdef";
    for (long i = 0; i < count; i++) {
        *hex++ = digits[(unsigned char)bytes[i] >> 4];
        *hex++ = digits[(unsigned char)bytes[i] & 15];
    }
    *hex = '\0';
}

void mysql_xa_statement(char statement[MYSQL_XA_STATEMENT_SIZE], tenon_xa_call call, const XID *xid,
                        long flags)
{
    static const char verbs[][9] = {[TENON_XA_START] = "START",       [TENON_XA_END] = "END",
                                    [TENON_XA_PREPARE] = "PREPARE",   [TENON_XA_COMMIT] = "COMMIT",
                                    [TENON_XA_ROLLBACK] = "ROLLBACK", [TENON_XA_FORGET] = "FORGET"};
    char gtrid[2 * MAXGTRIDSIZE + 1];
    char bqual[2 * MAXBQUALSIZE + 1];
    write_hex(gtrid, xid->data, xid->gtrid_length);
    write_hex(bqual, xid->data + xid->gtrid_length, xid->bqual_length);
    (void)snprintf(statement, MYSQL_XA_STATEMENT_SIZE, "XA %.8s X'%s',X'%s',%ld%s", verbs[call],
                   gtrid, bqual, xid->formatID, (flags & TMONEPHASE) != 0 ? " ONE PHASE" : "");
}

/* The server's identity of an XID leaves out the formatID, and its lock names are short. */
void mysql_xa_lock_statement(char statement[MYSQL_XA_LOCK_SIZE], enum mysql_xa_lock_call call,
                             const XID *xid)
{
    static const char starts[][24] = {[MYSQL_XA_LOCK] = "DO GET_LOCK",
                                      [MYSQL_XA_UNLOCK] = "DO RELEASE_LOCK",
                                      [MYSQL_XA_IS_FREE] = "SELECT IS_FREE_LOCK"};
    char hex[2 * XIDDATASIZE + 1];
    write_hex(hex, xid->data, xid->gtrid_length + xid->bqual_length);
    (void)snprintf(statement, MYSQL_XA_LOCK_SIZE, "%.23s(CONCAT('tenon-', SHA2('%ld:%s', 224))%s)",
                   starts[call], xid->gtrid_length, hex, call == MYSQL_XA_LOCK ? ", 0" : "");
}

void mysql_xa_preparing_query(char query[MYSQL_XA_PREPARING_SIZE], const XID *xid)
{
    char statement[MYSQL_XA_STATEMENT_SIZE];
    char hex[2 * MYSQL_XA_STATEMENT_SIZE];
    mysql_xa_statement(statement, TENON_XA_PREPARE, xid, TMNOFLAGS);
    write_hex(hex, statement, (long)strlen(statement));
    (void)snprintf(query, MYSQL_XA_PREPARING_SIZE,
                   "SELECT COUNT(*) > 0 FROM information_schema.processlist "
                   "WHERE HEX(info) LIKE CONCAT('%%', HEX(X'%s'))",
                   hex);
}

static bool parse_number(const char *text, long *number)
{
    if (text == NULL) {
        return false;
    }
    char *end = NULL;
    *number = strtol(text, &end, 10);
    return end != text && *end == '\0';
}

bool mysql_xa_parse_row(XID *xid, const char *format_id, const char *gtrid_length,
                        const char *bqual_length, const char *data, size_t size)
{
    memset(xid, 0, sizeof *xid);
    if (data == NULL || !parse_number(format_id, &xid->formatID) ||
        !parse_number(gtrid_length, &xid->gtrid_length) ||
        !parse_number(bqual_length, &xid->bqual_length)) {
        return false;
    }
    if (xid->gtrid_length < 0 || xid->gtrid_length > MAXGTRIDSIZE || xid->bqual_length < 0 ||
        xid->bqual_length > MAXBQUALSIZE ||
        size != (size_t)(xid->gtrid_length + xid->bqual_length)) {
        return false;
    }
    memcpy(xid->data, data, size);
    return true;
}

bool mysql_xa_connection_lost(unsigned error)
{
    return error == NODE_NOT_READY || error == SHUTTING_DOWN || error == CONNECTION_KILLED ||
           (error >= CONNECTION_ABORTED && error <= NETWORK_LAST) ||
           (error >= CLIENT_FIRST && error <= CLIENT_LAST) ||
           (error >= CONNECTOR_FIRST && error <= CONNECTOR_LAST);
}

static int start_result(unsigned error)
{
    switch (error) {
    case SERVER_XAER_OUTSIDE:
    case SERVER_XA_WRONG_STATE: /* the application has started a branch of its own */
        return XAER_OUTSIDE;
    case SERVER_XAER_DUPID:
        return XAER_DUPID;
    case SERVER_XAER_INVAL:
        return XAER_INVAL;
    default:
        return XAER_RMERR;
    }
}

/* For END, PREPARE and a one-phase COMMIT. These errors prove that nothing was made durable. */
static int first_phase_result(unsigned error, int otherwise)
{
    switch (error) {
    case DEADLOCK:
    case SERVER_XA_RBDEADLOCK:
        return XA_RBDEADLOCK;
    case LOCK_WAIT_TIMEOUT:
    case SERVER_XA_RBTIMEOUT:
        return XA_RBTIMEOUT;
    case RECORD_CHANGED:
        return XA_RBTRANSIENT;
    case READ_ONLY_SERVER:
        return XA_RBOTHER;
    case SERVER_XA_RBROLLBACK:
    case SERVER_XA_WRONG_STATE:
        return XA_RBROLLBACK;
    default:
        return otherwise;
    }
}

/* Never XAER_RMERR, which would tell the transaction manager that the branch is rolled back. */
static int second_phase_result(bool mariadb, tenon_xa_call call, unsigned error)
{
    switch (error) {
    case SERVER_XA_RBROLLBACK:
        /* MariaDB says this of a branch that wrote nothing and has left its session. MySQL commits
         * those like any other, so there it means what it says. */
        return mariadb || call != TENON_XA_COMMIT ? XA_OK : XA_HEURRB;
    case SERVER_XA_RBTIMEOUT:
    case SERVER_XA_RBDEADLOCK:
        return call == TENON_XA_ROLLBACK ? XA_OK : XA_RETRY;
    case SERVER_XAER_NOTA:
        return XAER_NOTA;
    default:
        return XA_RETRY;
    }
}

int mysql_xa_result(bool mariadb, tenon_xa_call call, long flags, unsigned error)
{
    if (error == 0) {
        return XA_OK;
    }
    if (mysql_xa_connection_lost(error)) {
        return XAER_RMFAIL;
    }
    if (call == TENON_XA_START) {
        return start_result(error);
    }
    if (call == TENON_XA_END) {
        return first_phase_result(error, XA_RBOTHER);
    }
    if (call == TENON_XA_PREPARE || (flags & TMONEPHASE) != 0) {
        return first_phase_result(error, XAER_RMFAIL);
    }
    return second_phase_result(mariadb, call, error);
}

tenon_sql_status mysql_xa_sql_status(unsigned error)
{
    switch (error) {
    case 0:
        return TENON_SQL_OK;
    case DUPLICATE_KEY:
    case DUPLICATE_ENTRY:
    case DUPLICATE_UNIQUE:
    case DUPLICATE_NAMED_KEY:
        return TENON_SQL_DUPLICATE;
    case NULL_NOT_ALLOWED:
    case NO_DEFAULT_VALUE:
    case NO_PARENT_ROW:
    case NO_PARENT_ROW_OLD:
    case ROW_IS_REFERENCED:
    case ROW_IS_REFERENCED_OLD:
    case SIGNAL_RAISED:
    case MYSQL_CHECK_FAILED:
    case MARIADB_CHECK_FAILED:
        return TENON_SQL_CONSTRAINT;
    case LOCK_WAIT_TIMEOUT:
    case MYSQL_LOCK_NOWAIT:
        return TENON_SQL_BUSY;
    case DEADLOCK:
    case RECORD_CHANGED:
    case SERVER_XA_RBDEADLOCK:
        return TENON_SQL_CONFLICT;
    case NO_SUCH_TABLE:
        return TENON_SQL_NO_TABLE;
    default:
        return mysql_xa_connection_lost(error) ? TENON_SQL_DISCONNECTED : TENON_SQL_FAILED;
    }
}

struct mysql_xa_version mysql_xa_parse_version(const char *text)
{
    static const char disguise[] = "5.5.5-"; /* MariaDB's, for old clients */
    struct mysql_xa_version version = {.mariadb = strcasestr(text, "MariaDB") != NULL};
    if (version.mariadb && strncmp(text, disguise, strlen(disguise)) == 0 &&
        isdigit((unsigned char)text[strlen(disguise)])) {
        text += strlen(disguise);
    }
    long number = 0;
    for (int part = 0; part < 3; part++) {
        char *end = NULL;
        long value = strtol(text, &end, 10);
        if (!isdigit((unsigned char)*text) || value > 9999 || (part < 2 && *end != '.')) {
            return version;
        }
        number = number * 100 + (part > 0 && value > 99 ? 99 : value);
        text = end + 1;
    }
    version.number = number;
    return version;
}

const char *mysql_xa_version_refusal(struct mysql_xa_version version)
{
    if (version.mariadb && version.number < 100502) {
        return "MariaDB before 10.5.2 rolls back a prepared branch when its connection closes; "
               "upgrade the server";
    }
    if (!version.mariadb && version.number < 50707) {
        return "MySQL before 5.7.7 rolls back a prepared branch when its connection closes; "
               "upgrade the server";
    }
    return NULL;
}

const char *mysql_xa_version_warning(struct mysql_xa_version version, bool binlog)
{
    if (binlog && !version.mariadb && version.number < 80030) {
        return "before MySQL 8.0.30, a crash during an XA statement can leave the binary log and "
               "InnoDB disagreeing; upgrade the server";
    }
    return NULL;
}
