/* The text of SHOW ENGINE INNODB STATUS. Every input is tried as the whole of it, as a statement
 * that it quotes, and as two sets of sessions. */
#include <stdio.h>

#include "rm-adapters/common/innodb_monitor.h"
#include "tests/fuzz/harness.h"

#define LIST "\nLIST OF TRANSACTIONS FOR EACH SESSION:\n"
#define CUT "... truncated...\n"
#define END "\nEND OF INNODB MONITOR OUTPUT\n"
#define ENTRY(state, server, id)                                                        \
    "---TRANSACTION 1290, " state                                                       \
    " 3 sec\n1 lock struct(s), heap size 1128, 0 row lock(s)\n" server " thread id " id \
    ", OS thread handle 1402, query id 77 localhost app\n"

enum {
    SET_SIZE = 16
};

/* A statement is quoted between each piece and the next. Sessions 12 and 14 are the holders. */
static const char *const pieces[] = {
    "LATEST DETECTED DEADLOCK\n",
    LIST ENTRY("ACTIVE", "MariaDB", "11"),
    "\n" ENTRY("ACTIVE (PREPARED)", "MariaDB", "12"),
    "\n---TRANSACTION 7, ACTIVE (PREPARED) 9 sec recovered trx\n" ENTRY("ACTIVE", "MySQL", "13"),
    "\n" ENTRY("ACTIVE (PREPARED)", "MySQL", "14"),
    "\n--------\nFILE I/O\n--------\n----------------------------" END
    "============================\n"};

static bool holds(const char *text, size_t size, const char *part)
{
    return memmem(text, size, part, strlen(part)) != NULL;
}

static bool has(const struct session_set *set, unsigned long long id)
{
    bool is_found = false;
    for (size_t i = 0; i < set->count; i++) {
        is_found |= set->ids[i] == id;
    }
    return is_found;
}

static void try_as_status(const char *input, size_t size)
{
    struct session_set holders;
    if (innodb_monitor_holders(input, size, &holders)) {
        EXPECT(holds(input, size, LIST) && holds(input, size, END) && !holds(input, size, CUT));
        EXPECT(holders.count == 0 || holds(input, size, "(PREPARED)"));
        free(holders.ids);
    }
}

/* A statement may add a holder or have the text refused, but never hides one. */
static void try_as_statement(const char *input, size_t size)
{
    char *text;
    size_t length;
    FILE *stream = open_memstream(&text, &length);
    EXPECT(stream != NULL);
    for (size_t i = 0; i < sizeof pieces / sizeof *pieces; i++) {
        EXPECT(i == 0 || fwrite(input, 1, size, stream) == size);
        EXPECT(fputs(pieces[i], stream) >= 0);
    }
    EXPECT(fclose(stream) == 0);

    struct session_set holders;
    if (innodb_monitor_holders(text, length, &holders)) {
        EXPECT(has(&holders, 12) && has(&holders, 14));
        EXPECT(holders.count == 2 || holds(input, size, "(PREPARED)"));
        free(holders.ids);
    } else {
        EXPECT(holds(text, length, CUT));
    }
    free(text);
}

/* A byte is a session. */
static void try_as_sets(const char *input, size_t size)
{
    unsigned long long ids[2][SET_SIZE];
    size_t count = size / 2 < SET_SIZE ? size / 2 : SET_SIZE;
    struct session_set set = {.ids = ids[0], .count = count};
    struct session_set other = {.ids = ids[1], .count = count};
    for (size_t i = 0; i < count; i++) {
        set.ids[i] = (unsigned char)input[i];
        other.ids[i] = (unsigned char)input[count + i];
    }
    session_set_remove(&set, (unsigned char)input[0]);
    session_set_intersect(&set, &other);
    for (size_t i = 0; i < count; i++) {
        unsigned char id = (unsigned char)input[i];
        EXPECT(has(&set, id) == (input[i] != input[0] && has(&other, id)));
    }
}

void fuzz_set_up(void)
{
}

void fuzz_one(char *input, size_t size)
{
    try_as_status(input, size);
    try_as_statement(input, size);
    try_as_sets(input, size);
}
