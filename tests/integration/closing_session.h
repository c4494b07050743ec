/* A session of MariaDB or MySQL that stays in the moment at which a commit is lost: it is killed,
 * its named locks are free and its XID is on offer, but InnoDB has not let go of its branch. */
#ifndef TENON_TEST_CLOSING_SESSION_H
#define TENON_TEST_CLOSING_SESSION_H

#include <xa.h>

#include "tests/support/server.h"

/* For a server that would not read files otherwise. */
#define CLOSING_SESSION_FLAG "--secure-file-priv="

struct closing_session;

extern const XID closing_session_xid;

/* Its branch has run `sql`, and is prepared. */
struct closing_session *closing_session_start(const struct server *server, const char *sql);

/* Lets it go on closing, and frees it. */
void closing_session_finish(struct closing_session *session);

/* Call it once the branch is finished. MySQL 5.7 offers the XID at the reset and again at the
 * close, so it lists one more, with nothing behind it. */
void closing_session_sweep(const struct server *server);

#endif
