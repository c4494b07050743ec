/* XIDs in each form in which they come back: as a switch lists them, as an operator types them, as
 * PostgreSQL's gid, and as a row of XA RECOVER. Every input is tried as all of them. */
#include <stdio.h>

#include "rm-adapters/common/mysql_xa.h"
#include "rm-adapters/common/postgresql_xa.h"
#include "tests/fuzz/harness.h"
#include "xa/xid.h"

#define LETTERS_AND_DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

static bool consists_of(const char *text, const char *characters)
{
    return text[strspn(text, characters)] == '\0';
}

static void check_listed(const XID *xid)
{
    char resource[MAXBQUALSIZE + 1];
    struct txid id;
    XID made;
    if (!xid_read(xid, &id, resource)) {
        EXPECT(!xid_matches(xid, xid));
        return;
    }
    /* The name becomes part of a file's. */
    EXPECT(*resource != '\0' && consists_of(resource, LETTERS_AND_DIGITS "_-."));
    xid_make(&made, &id, resource);
    EXPECT(memcmp(made.data, xid->data, TXID_LENGTH + strlen(resource)) == 0);
    EXPECT(xid_matches(xid, &made) && xid_matches(&made, xid));
}

/* Whatever bytes an XID holds, it survives the server and cannot leave its quotes. */
static void check_statements(const XID *xid)
{
    char gid[POSTGRESQL_GID_SIZE];
    char statement[MYSQL_XA_STATEMENT_SIZE];
    char format[24];
    XID again;

    check_listed(xid);
    if (xid->gtrid_length > 0 && xid->formatID >= INT32_MIN && xid->formatID <= INT32_MAX &&
        xid->formatID != -1) {
        postgresql_xa_gid(gid, xid);
        EXPECT(consists_of(gid, LETTERS_AND_DIGITS "+/=_-"));
        EXPECT(postgresql_xa_parse_gid(&again, gid) && memcmp(&again, xid, sizeof again) == 0);
    }
    if (mysql_xa_valid_xid(xid)) {
        mysql_xa_statement(statement, TENON_XA_ROLLBACK, xid, TMNOFLAGS);
        const char *at = statement + strlen("XA ROLLBACK X'");
        EXPECT(strspn(at, "0123456789abcdef") == 2 * (size_t)xid->gtrid_length);
        at += 2 * xid->gtrid_length + strlen("',X'");
        EXPECT(strspn(at, "0123456789abcdef") == 2 * (size_t)xid->bqual_length);
        (void)snprintf(format, sizeof format, "',%ld", xid->formatID);
        EXPECT(same_text(at + 2 * xid->bqual_length, format));
    }
}

/* Two signed bytes for the lengths, and then the data. */
static void try_as_listed(const char *input, size_t size)
{
    XID xid = {0};
    if (size >= 2 && size - 2 <= XIDDATASIZE) {
        xid.gtrid_length = (unsigned char)input[0] - (input[0] & 0x80) * 2;
        xid.bqual_length = (unsigned char)input[1] - (input[1] & 0x80) * 2;
        memcpy(xid.data, input + 2, size - 2);
        check_listed(&xid);
    }
}

/* Its columns have tabs between them. */
static void try_as_row(char *input, size_t size)
{
    char *data = input;
    const char *format_id = strsep(&data, "\t");
    const char *gtrid_length = strsep(&data, "\t");
    const char *bqual_length = strsep(&data, "\t");
    size_t length = data != NULL ? size - (size_t)(data - input) : 0;
    XID xid;
    if (mysql_xa_parse_row(&xid, format_id, gtrid_length, bqual_length, data, length)) {
        EXPECT(data != NULL && (size_t)(xid.gtrid_length + xid.bqual_length) == length);
        EXPECT(memcmp(xid.data, data, length) == 0);
        check_statements(&xid);
    }
}

void fuzz_set_up(void)
{
}

void fuzz_one(char *input, size_t size)
{
    char gid[POSTGRESQL_GID_SIZE];
    struct txid id;
    XID xid;

    if (txid_parse(input, &id)) {
        EXPECT(same_text(txid_format(&id).text, input));
    }
    if (postgresql_xa_parse_gid(&xid, input)) {
        EXPECT(xid.gtrid_length <= MAXGTRIDSIZE && xid.bqual_length <= MAXBQUALSIZE);
        postgresql_xa_gid(gid, &xid);
        EXPECT(same_text(gid, input));
        check_statements(&xid);
    }
    struct mysql_xa_version version = mysql_xa_parse_version(input);
    EXPECT(version.number > 0 || mysql_xa_version_refusal(version) != NULL);
    try_as_listed(input, size);
    try_as_row(input, size);
}
