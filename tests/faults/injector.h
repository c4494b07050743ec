/* Makes the Nth allocation or system call of this program fail.
 *
 * allocator.c and system_calls.c define the C library's functions in the program itself, so the
 * calls of every shared library arrive there too. Faults hit the thread that arms them, and any
 * thread that it starts while they are armed. Check allocates, so assert nothing meanwhile. */
#ifndef TENON_TEST_INJECTOR_H
#define TENON_TEST_INJECTOR_H

#include <pthread.h>
#include <stdbool.h>

enum fault_kind {
    OWN_MEMORY, /* asked for by Tenon, its adapters, the C library or Jansson */
    SQLITE_MEMORY,
    XML_MEMORY,
    SYSTEM_CALLS, /* whoever makes them */
    FAULT_KINDS
};

struct fault_plan {
    enum fault_kind kind;
    long at;         /* from 1; with 0 the calls are only counted */
    bool persists;   /* every later call fails too */
    bool shows_site; /* prints the stack of the first failure, under a sanitizer */
};

struct fault_tally {
    long calls;
    long failures;
};

void faults_arm(struct fault_plan wanted);
struct fault_tally faults_disarm(void);

/* Whether a call has failed since the faults were armed. */
bool faults_have_struck(void);

/* Blocks that have been allocated and not freed, on any thread. */
long live_allocations(void);

/* For the files that define the C library's functions. */

/* Whether this thread meets one failure after another. */
bool faults_keep_striking(void);

/* Counts a call, and tells whether it has to fail. */
bool fault_strikes(enum fault_kind kind);

/* Whether this thread's calls are being counted. */
bool faults_apply(void);

/* Until it is undone, nothing fails on this thread. The calls nest. */
void faults_spare_thread(bool is_spared);

/* Makes the calling thread one that faults hit. */
void faults_adopt_thread(void);

/* The definition that the program's own hides. */
void *next_definition(void *_Atomic *cache, const char *name);

#define NEXT(name)                                          \
    __extension__({                                         \
        static void *_Atomic cache;                         \
        (__typeof__(name) *)next_definition(&cache, #name); \
    })

#endif
