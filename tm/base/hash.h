/* uthash, set to survive a failed allocation: HASH_ADD then leaves the item's hh.tbl NULL. */
#ifndef TENON_HASH_H
#define TENON_HASH_H

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#endif
