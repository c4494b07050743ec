/* Tenon's transaction ids, and the XIDs that carry them.
 *
 * The gtrid is text, so that it reads the same in a database's own list of prepared branches:
 *
 *     tn1<place>-<store>-<coordinator>-<sequence>     three numbers of 16 hex digits
 *
 * "1" is the format's version. The bqual is the resource's name. The formatID is set but not relied
 * on, because MariaDB ignores it and Berkeley DB loses it. */
#ifndef TENON_XID_H
#define TENON_XID_H

#include <stdbool.h>
#include <stdint.h>

#include <xa.h>

enum {
    TXID_LENGTH = 55,
    XID_FORMAT_TENON = 0x54454E4F /* "TENO" */
};

enum place {
    PLACE_FILE = 'f',
    PLACE_ROW = 'r'
};

/* Without padding, so that it can be compared and hashed as bytes. */
struct txid {
    uint64_t place;       /* an enum place: the kind of store that holds the decision */
    uint64_t store;       /* that store's identity, drawn when it was created */
    uint64_t coordinator; /* who may decide; never given out twice by a store */
    uint64_t sequence;    /* microseconds since 1970 at tx_begin, forced to increase */
};

struct txid_text {
    char text[TXID_LENGTH + 1];
};

struct txid_text txid_format(const struct txid *id);
bool txid_parse(const char *text, struct txid *id);
bool txid_equal(const struct txid *left, const struct txid *right);

/* The XID of the branch of `id` on `resource`; an empty name gives the transaction's own XID. */
void xid_make(XID *xid, const struct txid *id, const char *resource);
void xid_make_null(XID *xid);

/* Reads a branch's XID back. False if Tenon did not make it. */
bool xid_read(const XID *xid, struct txid *id, char resource[MAXBQUALSIZE + 1]);

/* Whether a scan's entry is `wanted`, which xid_make or an earlier scan produced. */
bool xid_matches(const XID *listed, const XID *wanted);

#endif
