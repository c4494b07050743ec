/* The program's malloc and its relatives. They count live blocks, and tell from the caller's
 * address whose allocation it is.
 *
 * Never failed: the dynamic loader's, since glibc ends the process if it cannot have thread-local
 * storage; and those inside the database clients, which are not Tenon's to mend. */
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <link.h>
#include <malloc.h>
#include <sanitizer/lsan_interface.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>

#include "tests/faults/injector.h"

/* These run before dlsym can, so they name the sanitizer's allocator, or else glibc's. */
void *sanitizer_malloc(size_t) __asm__("__interceptor_malloc") __attribute__((weak));
void *sanitizer_calloc(size_t, size_t) __asm__("__interceptor_calloc") __attribute__((weak));
void *sanitizer_realloc(void *, size_t) __asm__("__interceptor_realloc") __attribute__((weak));
void sanitizer_free(void *) __asm__("__interceptor_free") __attribute__((weak));
void *glibc_malloc(size_t) __asm__("__libc_malloc");
void *glibc_calloc(size_t, size_t) __asm__("__libc_calloc");
void *glibc_realloc(void *, size_t) __asm__("__libc_realloc");
void glibc_free(void *) __asm__("__libc_free");

#pragma weak __lsan_ignore_object

static atomic_long live;

long live_allocations(void)
{
    return live;
}

/* FAULT_KINDS for a library whose allocations never fail. */
static enum fault_kind kind_of(void *caller)
{
    static const struct {
        const char *name;
        enum fault_kind kind;
    } libraries[] = {{"/libtenon", OWN_MEMORY},
                     {"/libc.so", OWN_MEMORY},
                     {"/libjansson", OWN_MEMORY},
                     {"/libsqlite3", SQLITE_MEMORY},
                     {"/libxml2", XML_MEMORY}};
    struct dl_find_object object;
    if (_dl_find_object(caller, &object) != 0) {
        return FAULT_KINDS;
    }
    const char *path = object.dlfo_link_map->l_name;
    for (size_t i = 0; i < sizeof libraries / sizeof *libraries; i++) {
        if (strstr(path, libraries[i].name) != NULL) {
            return libraries[i].kind;
        }
    }
    return *path == '\0' ? OWN_MEMORY : FAULT_KINDS; /* the program has no name */
}

static bool is_refused(void *caller)
{
    /* Most calls in a row come from one place. */
    static _Thread_local void *last_caller;
    static _Thread_local enum fault_kind last_kind;
    if (!faults_apply()) {
        return false;
    }
    if (caller != last_caller) {
        last_caller = caller;
        last_kind = kind_of(caller);
    }
    if (!fault_strikes(last_kind)) {
        return false;
    }
    errno = ENOMEM;
    return true;
}

/* LeakSanitizer knows the loader's blocks, which nothing points to, by their caller. */
static uintptr_t loader_start, loader_end;

__attribute__((constructor)) static void find_loader(void)
{
    struct dl_find_object loader;
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    if (__lsan_ignore_object != NULL && _dl_find_object((void *)getauxval(AT_BASE), &loader) == 0) {
        loader_start = (uintptr_t)loader.dlfo_map_start;
        loader_end = (uintptr_t)loader.dlfo_map_end;
    }
}

static void *counted(void *caller, void *block)
{
    if (block != NULL && (uintptr_t)caller >= loader_start && (uintptr_t)caller < loader_end) {
        __lsan_ignore_object(block);
    }
    live += block != NULL;
    return block;
}

static void *allocate(void *caller, size_t size)
{
    if (is_refused(caller)) {
        return NULL;
    }
    return counted(caller, sanitizer_malloc != NULL ? sanitizer_malloc(size) : glibc_malloc(size));
}

static void *resize(void *caller, void *block, size_t size)
{
    if (is_refused(caller)) {
        return NULL;
    }
    void *moved =
        sanitizer_realloc != NULL ? sanitizer_realloc(block, size) : glibc_realloc(block, size);
    live -= block != NULL && (moved != NULL || size == 0);
    return counted(caller, moved);
}

static char *copy_text(void *caller, const char *text, size_t length)
{
    char *copy = allocate(caller, length + 1);
    if (copy != NULL) {
        *(char *)mempcpy(copy, text, length) = '\0';
    }
    return copy;
}

/* glibc's headers give the parameters reserved names. */
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

void *malloc(size_t size)
{
    return allocate(__builtin_return_address(0), size);
}

void *calloc(size_t count, size_t size)
{
    void *caller = __builtin_return_address(0);
    if (is_refused(caller)) {
        return NULL;
    }
    return counted(caller, sanitizer_calloc != NULL ? sanitizer_calloc(count, size)
                                                    : glibc_calloc(count, size));
}

void *realloc(void *block, size_t size)
{
    return resize(__builtin_return_address(0), block, size);
}

void free(void *block)
{
    live -= block != NULL;
    (sanitizer_free != NULL ? sanitizer_free : glibc_free)(block);
}

/* The sanitizer's versions of the rest would not come through malloc. */

void *reallocarray(void *block, size_t count, size_t size)
{
    size_t total;
    if (__builtin_mul_overflow(count, size, &total)) {
        errno = ENOMEM;
        return NULL;
    }
    return resize(__builtin_return_address(0), block, total);
}

char *strdup(const char *text)
{
    return copy_text(__builtin_return_address(0), text, strlen(text));
}

char *strndup(const char *text, size_t most)
{
    return copy_text(__builtin_return_address(0), text, strnlen(text, most));
}

char *realpath(const char *path, char *resolved)
{
    char room[PATH_MAX];
    if (fault_strikes(SYSTEM_CALLS)) {
        errno = EIO;
        return NULL;
    }
    char *found = NEXT(realpath)(path, resolved != NULL ? resolved : room);
    return found == room ? copy_text(__builtin_return_address(0), room, strlen(room)) : found;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
