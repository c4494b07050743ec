#include "cli/serve/guard.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "cli/serve/address.h"

enum {
    RANDOM_BYTES = 24
};

static enum outcome make_token(struct guard *guard, json_t *result)
{
    unsigned char random[RANDOM_BYTES];
    if (getrandom(random, sizeof random, 0) != (ssize_t)sizeof random) {
        return outcome_fail(result, OUTCOME_UNFINISHED, "cannot make a token: %s; set TENON_TOKEN",
                            strerror(errno));
    }
    for (size_t i = 0; i < sizeof random; i++) {
        (void)snprintf(guard->token + 2 * i, 3, "%02x", random[i]);
    }
    guard->has_made_token = true;
    return OUTCOME_DONE;
}

static bool fits_in_header(const char *token)
{
    size_t length = 0;
    while (token[length] > ' ' && token[length] <= '~') {
        length++;
    }
    return token[length] == '\0' && length < TOKEN_SIZE;
}

enum outcome guard_init(struct guard *guard, const char *listening_name,
                        const struct arguments *arguments, json_t *result)
{
    const char *token = getenv("TENON_TOKEN");
    const char *name;

    *guard = (struct guard){.listening_name = listening_name, .arguments = arguments};
    for (size_t i = 0; (name = arguments_value(arguments, "--allow-host", i)) != NULL; i++) {
        if (strpbrk(name, ":/* ") != NULL) {
            return outcome_fail(result, OUTCOME_BAD_INPUT,
                                "--allow-host takes one name with no port, such as "
                                "ops.example.org, not \"%s\"",
                                name);
        }
    }
    if (token == NULL || *token == '\0') {
        return make_token(guard, result);
    }
    if (!fits_in_header(token)) {
        return outcome_fail(result, OUTCOME_BAD_INPUT,
                            "TENON_TOKEN must be at most %d printable ASCII characters, with no "
                            "space; or unset it to have one made",
                            TOKEN_SIZE - 1);
    }
    memcpy(guard->token, token, strlen(token) + 1);
    return OUTCOME_DONE;
}

static bool is_allowed_name(const struct guard *guard, const char *name)
{
    const char *allowed;
    for (size_t i = 0; (allowed = arguments_value(guard->arguments, "--allow-host", i)) != NULL;
         i++) {
        if (strcasecmp(name, allowed) == 0) {
            return true;
        }
    }
    return false;
}

bool guard_knows_host(const struct guard *guard, const char *host)
{
    struct address_text name;
    struct in6_addr unused;

    if (host == NULL) {
        return true; /* every browser sends one */
    }
    return address_split(host, &name) != NULL &&
           (inet_pton(AF_INET, name.text, &unused) == 1 ||
            inet_pton(AF_INET6, name.text, &unused) == 1 ||
            strcasecmp(name.text, "localhost") == 0 ||
            strcasecmp(name.text, guard->listening_name) == 0 || is_allowed_name(guard, name.text));
}

bool guard_is_cross_site(const struct guard *guard, const char *host, const char *origin,
                         const char *fetch_site)
{
    const char *separator = origin != NULL ? strstr(origin, "://") : NULL;
    struct address_text name;

    if (fetch_site != NULL && strcmp(fetch_site, "same-origin") != 0 &&
        strcmp(fetch_site, "none") != 0) {
        return true;
    }
    if (separator == NULL) {
        return origin != NULL;
    }
    const char *site = separator + strlen("://");
    if (host != NULL && strcasecmp(site, host) == 0) {
        return false;
    }
    /* A proxy may have rewritten the host. */
    return address_split(site, &name) == NULL || !is_allowed_name(guard, name.text);
}

/* The time depends on neither the token's bytes nor its length. */
bool guard_accepts_token(const struct guard *guard, const char *authorization)
{
    static const char scheme[] = "Bearer ";
    char offered[TOKEN_SIZE] = "";
    volatile unsigned difference = 0;

    if (authorization == NULL || strncasecmp(authorization, scheme, strlen(scheme)) != 0) {
        return false;
    }
    const char *token = authorization + strlen(scheme);
    memcpy(offered, token, strnlen(token, TOKEN_SIZE));
    for (size_t i = 0; i < TOKEN_SIZE; i++) {
        difference |= (unsigned char)(offered[i] ^ guard->token[i]);
    }
    return difference == 0;
}
