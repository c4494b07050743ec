/* Acting on a socket whose number may have gone to another file. */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "rm-adapters/common/socket.h"
#include "tests/support/suite.h"

START_TEST(a_file_that_reuses_the_number_keeps_its_locks)
{
    int number = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_ge(number, 0);
    struct known_socket known = socket_identify(number);
    ck_assert_int_eq(dup2(memfd_create("database", MFD_CLOEXEC), number), number);
    struct flock lock = {.l_type = F_WRLCK};
    ck_assert_int_eq(fcntl(number, F_SETLK, &lock), 0);

    socket_shut_down(&known);

    /* Unlike F_GETLK, this sees the process's own lock. */
    ck_assert_int_eq(fcntl(number, F_OFD_GETLK, &lock), 0);
    ck_assert_int_eq(lock.l_type, F_WRLCK);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("adapter_socket");
    TCase *tests = tcase_create("socket");
    tcase_add_test(tests, a_file_that_reuses_the_number_keeps_its_locks);
    suite_add_tcase(suite, tests);
    return suite;
}
