#include "tests/support/memory_cap.h"

#include <check.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl*): GCC has no header for these */
size_t __sanitizer_get_allocated_size(const volatile void *memory) __attribute__((weak));
int __sanitizer_install_malloc_and_free_hooks(void (*on_malloc)(const volatile void *, size_t),
                                              void (*on_free)(const volatile void *))
    __attribute__((weak));
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl*) */

static atomic_llong bytes_left;

static void on_malloc(const volatile void *memory, size_t size)
{
    (void)memory;
    if (atomic_fetch_sub(&bytes_left, (long long)size) < (long long)size) {
        (void)fputs("the memory cap has been exceeded\n", stderr);
        abort();
    }
}

static void on_free(const volatile void *memory)
{
    bytes_left += (long long)__sanitizer_get_allocated_size(memory);
}

void memory_cap(size_t mebibytes)
{
    struct rlimit limit = {mebibytes << 20, mebibytes << 20};
    bytes_left = (long long)limit.rlim_cur;
    ck_assert(__sanitizer_install_malloc_and_free_hooks != NULL
                  ? __sanitizer_install_malloc_and_free_hooks(on_malloc, on_free) != 0
                  : setrlimit(RLIMIT_DATA, &limit) == 0);
}
