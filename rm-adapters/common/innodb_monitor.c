/* An entry of the list names its session, if it has one, before it quotes any statement:
 *
 *   ---TRANSACTION 1290, ACTIVE (PREPARED) 3 sec
 *   2 lock struct(s), heap size 1128, 1 row lock(s), undo log entries 1
 *   MariaDB thread id 12, OS thread handle 1402, query id 77 localhost app
 *
 * The server cuts a text of over 1 MiB, either at the start of the list or at its own end. */
#include "rm-adapters/common/innodb_monitor.h"

#include <stdlib.h>
#include <string.h>

enum {
    ENDING_SIZE = 64,         /* the last title, and the rule under it */
    LONGEST_TRUSTED = 1000000 /* a cut text could end with a statement that quotes that title */
};

static const char *find(const char *start, const char *end, const char *part)
{
    return memmem(start, (size_t)(end - start), part, strlen(part));
}

/* What follows `prefix`, or NULL if the line does not begin with it. */
static const char *after(const char *line, const char *prefix)
{
    return strncmp(line, prefix, strlen(prefix)) == 0 ? line + strlen(prefix) : NULL;
}

static const char *session_of(const char *line)
{
    const char *id = after(line, "MariaDB thread id ");
    return id != NULL ? id : after(line, "MySQL thread id ");
}

static bool add(struct session_set *set, unsigned long long id)
{
    unsigned long long *ids = reallocarray(set->ids, set->count + 1, sizeof *ids);
    if (ids == NULL) {
        return false;
    }
    ids[set->count++] = id;
    set->ids = ids;
    return true;
}

bool innodb_monitor_holders(const char *text, size_t length, struct session_set *holders)
{
    *holders = (struct session_set){.ids = NULL};
    const char *end = text + length;
    const char *line = find(text, end, "\nLIST OF TRANSACTIONS FOR EACH SESSION:\n");
    if (line == NULL || length < ENDING_SIZE || length > LONGEST_TRUSTED ||
        find(text, end, "... truncated...\n") != NULL ||
        find(end - ENDING_SIZE, end, "\nEND OF INNODB MONITOR OUTPUT\n") == NULL) {
        return false;
    }
    bool is_prepared = false;
    for (const char *line_end = NULL; (line_end = find(line, end, "\n")) != NULL;
         line = line_end + 1) {
        const char *id = session_of(line);
        if (after(line, "---TRANSACTION ") != NULL) {
            is_prepared = find(line, line_end, "(PREPARED)") != NULL;
        } else if (is_prepared && id != NULL) {
            is_prepared = false;
            if (!add(holders, strtoull(id, NULL, 10))) {
                free(holders->ids);
                return false;
            }
        }
    }
    return true;
}

void session_set_remove(struct session_set *set, unsigned long long id)
{
    for (size_t i = set->count; i-- > 0;) {
        if (set->ids[i] == id) {
            set->ids[i] = set->ids[--set->count];
        }
    }
}

static bool contains(const struct session_set *set, unsigned long long id)
{
    for (size_t i = 0; i < set->count; i++) {
        if (set->ids[i] == id) {
            return true;
        }
    }
    return false;
}

void session_set_intersect(struct session_set *set, const struct session_set *other)
{
    for (size_t i = set->count; i-- > 0;) {
        if (!contains(other, set->ids[i])) {
            set->ids[i] = set->ids[--set->count];
        }
    }
}
