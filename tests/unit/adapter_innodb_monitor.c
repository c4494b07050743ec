#include <stdlib.h>
#include <string.h>

#include "rm-adapters/common/innodb_monitor.h"
#include "tests/support/suite.h"

#define HEAD "History list length 3\nLIST OF TRANSACTIONS FOR EACH SESSION:\n"
#define TAIL "--------\nFILE I/O\nEND OF INNODB MONITOR OUTPUT\n============================\n"
#define PREPARED "---TRANSACTION 90, ACTIVE (PREPARED) 3 sec\n2 lock struct(s), heap size 1128\n"
#define WORKING "---TRANSACTION 91, ACTIVE 1 sec\nMariaDB thread id 5, OS thread handle 1\n"
#define OWNER "MariaDB thread id 12, OS thread handle 2\n"
#define TEXT(text) text, sizeof(text) - 1

struct sample {
    const char *text;
    size_t length;
    unsigned long long holder; /* or 0 */
};

static const struct sample whole[] = {
    {TEXT(HEAD TAIL), 0},
    {TEXT(HEAD WORKING PREPARED OWNER WORKING TAIL), 12},
    {TEXT(HEAD PREPARED "MySQL thread id 4000000000, OS thread handle 2\n" TAIL), 4000000000},
    /* Released, so the session of the next entry is not its own. */
    {TEXT(HEAD PREPARED WORKING TAIL), 0},
    /* Statements that look like the monitor's own lines. */
    {TEXT(HEAD WORKING "SELECT '\0\n" TAIL "'\n" PREPARED OWNER TAIL), 12},
    {TEXT(HEAD PREPARED OWNER "SELECT '\nMariaDB thread id 7, recovered trx'\n" TAIL), 12},
    {TEXT("LATEST DETECTED DEADLOCK\n" PREPARED OWNER HEAD TAIL), 0},
};

static const struct sample cut[] = {
    {TEXT(""), 0},
    {TEXT("History list length 3\n... truncated...\n" WORKING TAIL), 0},
    {TEXT("... truncated...\nSELECT '" HEAD "'\n" WORKING TAIL), 0},
    {TEXT(HEAD WORKING), 0},
    {TEXT(HEAD WORKING "SELECT '" TAIL "'\n" WORKING), 0},
};

START_TEST(finds_the_sessions_of_prepared_transactions)
{
    struct session_set holders;
    ck_assert(innodb_monitor_holders(whole[_i].text, whole[_i].length, &holders));
    ck_assert_uint_eq(holders.count, whole[_i].holder != 0);
    ck_assert_uint_eq(holders.count > 0 ? holders.ids[0] : 0, whole[_i].holder);
    free(holders.ids);
}
END_TEST

START_TEST(a_list_that_is_cut_proves_nothing)
{
    struct session_set holders;
    ck_assert(!innodb_monitor_holders(cut[_i].text, cut[_i].length, &holders));
}
END_TEST

START_TEST(a_list_as_long_as_the_server_allows_proves_nothing)
{
    static const char start[] = HEAD WORKING "SELECT '";
    static const char end[] = "\n" TAIL;
    static char text[1024 * 1024 - 1];
    struct session_set holders;
    memset(text, ' ', sizeof text);
    memcpy(text, start, sizeof start - 1);
    memcpy(text + sizeof text - (sizeof end - 1), end, sizeof end - 1);
    ck_assert(!innodb_monitor_holders(text, sizeof text, &holders));
}
END_TEST

START_TEST(sets_lose_only_what_they_should)
{
    struct session_set set = {(unsigned long long[]){1, 2, 3, 2, 4}, 5};
    session_set_remove(&set, 2);
    ck_assert_uint_eq(set.count, 3);
    session_set_intersect(&set, &(struct session_set){(unsigned long long[]){2, 3, 9}, 3});
    ck_assert_uint_eq(set.count, 1);
    ck_assert_uint_eq(set.ids[0], 3);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("adapter_innodb_monitor");
    TCase *tests = tcase_create("monitor");
    tcase_add_loop_test(tests, finds_the_sessions_of_prepared_transactions, 0,
                        sizeof whole / sizeof *whole);
    tcase_add_loop_test(tests, a_list_that_is_cut_proves_nothing, 0, sizeof cut / sizeof *cut);
    tcase_add_test(tests, a_list_as_long_as_the_server_allows_proves_nothing);
    tcase_add_test(tests, sets_lose_only_what_they_should);
    suite_add_tcase(suite, tests);
    return suite;
}
