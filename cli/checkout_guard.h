/* Keeps `tenon checkout` from replacing work that exists nowhere else. */
#ifndef TENON_CLI_CHECKOUT_GUARD_H
#define TENON_CLI_CHECKOUT_GUARD_H

/* TENON_OK if the file is absent, empty, unedited or wholly checked in. TENON_ESTATE if it is not,
 * or may not be; another error code if a server fails. Tenon must be open. */
int checkout_check_replaceable(const char *path);

#endif
