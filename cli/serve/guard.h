/* Who is answered.
 *
 * Data needs the token, in a header. No cookie is set, so a browser adds it to nobody else's
 * request. The other checks keep foreign pages from even guessing at it. */
#ifndef TENON_SERVE_GUARD_H
#define TENON_SERVE_GUARD_H

#include "cli/arguments.h"

enum {
    TOKEN_SIZE = 513
};

struct guard {
    char token[TOKEN_SIZE]; /* padded with NULs */
    bool has_made_token;
    const char *listening_name;
    const struct arguments *arguments; /* for --allow-host */
};

/* Takes the token from TENON_TOKEN, or makes one. It keeps the two pointers. */
enum outcome guard_init(struct guard *guard, const char *listening_name,
                        const struct arguments *arguments, json_t *result);

/* The arguments below are headers' values, or NULL. */

/* Against DNS rebinding: a name that somebody else controls must not reach us. */
bool guard_knows_host(const struct guard *guard, const char *host);

/* Whether a browser says that the request comes from a page that is not ours. */
bool guard_is_cross_site(const struct guard *guard, const char *host, const char *origin,
                         const char *fetch_site);

bool guard_accepts_token(const struct guard *guard, const char *authorization);

#endif
