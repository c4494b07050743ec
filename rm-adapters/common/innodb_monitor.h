/* Which sessions hold a prepared transaction, by the text of SHOW ENGINE INNODB STATUS. */
#ifndef TENON_DRIVER_INNODB_MONITOR_H
#define TENON_DRIVER_INNODB_MONITOR_H

#include <stdbool.h>
#include <stddef.h>

struct session_set {
    unsigned long long *ids;
    size_t count;
};

/* `text` must be followed by a NUL. The caller frees `holders->ids`. False, with nothing to free,
 * if the list of transactions is not whole or memory runs out.
 *
 * The text quotes other users' statements. They can add a session to the set, but not hide one. */
bool innodb_monitor_holders(const char *text, size_t length, struct session_set *holders);

void session_set_remove(struct session_set *set, unsigned long long id);
void session_set_intersect(struct session_set *set, const struct session_set *other);

#endif
