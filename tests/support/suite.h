/* Each test program defines one suite; main.c runs it. */
#ifndef TENON_TEST_SUITE_H
#define TENON_TEST_SUITE_H

#include <check.h>
#include <string.h>

/* Check has a deprecated macro with the name of a function of the core. */
#undef fail

Suite *test_suite(void);

static inline void assert_contains(const char *text, const char *part)
{
    ck_assert_msg(text != NULL && strstr(text, part) != NULL, "\"%s\" lacks \"%s\"",
                  text != NULL ? text : "(null)", part);
}

#endif
