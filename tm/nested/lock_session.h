/* The connection that keeps a process's advisory locks. */
#ifndef TENON_LOCK_SESSION_H
#define TENON_LOCK_SESSION_H

#include "tm/nested/lock_site.h"
#include "tm/resource/resource.h"

/* Any thread may use it and close it, and it outlives the one that asked for it. */
int lock_session_open(struct lock_session *session, struct resource *resource);

#endif
