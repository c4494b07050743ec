/* The file that makes a directory one particular log.
 *
 * It holds the log's random identity, and its own inode and birth time. Those survive a rename, a
 * reboot and a mount at another path, but not a copy. Two copies at work would each roll back the
 * branches that the other has decided to commit. */
#ifndef TENON_IDENTITY_H
#define TENON_IDENTITY_H

#include <stdint.h>

/* *identity is 0 if there is no log in `folder` yet. TENON_ECONFIG if it is a copy. */
int identity_read(const char *folder, uint64_t *identity);

/* As identity_read, but starts a new log if there is none. */
int identity_establish(const char *folder, uint64_t *identity);

/* Accepts a copy as the log itself. */
int identity_adopt(const char *folder);

#endif
