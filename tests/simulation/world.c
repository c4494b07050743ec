#include "tests/simulation/world.h"

#include <inttypes.h>
#include <stdalign.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "tests/simulation/scheduler.h"

enum {
    MEMORY_SIZE = 256 << 20,
    LINE_LENGTH = 1024
};

static const char *const invariant_names[] = {
    [DECIDED_FIRST] = "invariant 1 (a decision is durable first, and never reversed)",
    [ABORT_NEEDS_PROOF] = "invariant 2 (no rollback without proof)",
    [DECISION_KEPT] = "invariant 3 (a decision is kept until its branches finish)",
    [XIDS_ARE_UNIQUE] = "invariant 4 (XIDs are unique, and foreign ones are left alone)",
    [FAILED_LOG_STOPS] = "invariant 5 (a failed log takes no more decisions)",
    [ANSWERS_ARE_TRUE] = "invariant 6 (every answer is true, and nothing autocommits)",
    [COMPENSATION_IS_ATOMIC] = "invariant 7 (compensations are atomic, and run once, in reverse)",
    [HOST_IS_LEFT_ALONE] = "invariant 8 (the library never exits or aborts)",
    [EVERYTHING_FINISHES] = "liveness (everything finishes once faults stop)",
    [SEED_REPLAYS] = "determinism (a seed replays exactly)",
    [MODEL_IS_COMPLETE] = "the model (the simulation knows what is asked of it)"};

static struct {
    uint64_t seed;
    uint64_t random;
    uint64_t hash;
    size_t memory_used;
    bool is_traced;
} world;

static alignas(max_align_t) char memory[MEMORY_SIZE];

static uint64_t scramble(uint64_t bits)
{
    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return bits ^ bits >> 31;
}

void world_begin(uint64_t seed, bool is_traced)
{
    world.seed = seed;
    world.random = scramble(seed);
    world.hash = 0;
    world.memory_used = 0;
    world.is_traced = is_traced;
}

/* SplitMix64. */
uint64_t draw_bits(void)
{
    world.random += UINT64_C(0x9e3779b97f4a7c15);
    return scramble(world.random);
}

int64_t between(int64_t least, int64_t most)
{
    return least + (int64_t)((draw_bits() >> 32) * (uint64_t)(most - least + 1) >> 32);
}

int draw(int bound)
{
    return (int)between(0, bound - 1);
}

bool one_in(int odds)
{
    return draw(odds) == 0;
}

int64_t roughly(int64_t least, int64_t most)
{
    int doublings = __builtin_clzll((uint64_t)least) - __builtin_clzll((uint64_t)most);
    int64_t ceiling = most >> draw(doublings + 1);
    return ceiling <= least ? least : between(ceiling / 2 > least ? ceiling / 2 : least, ceiling);
}

void *world_allocate(size_t size)
{
    char *start = memory + world.memory_used;
    world.memory_used += (size + alignof(max_align_t) - 1) & ~(alignof(max_align_t) - 1);
    if (world.memory_used > MEMORY_SIZE) {
        violate(EVERYTHING_FINISHES, "the seed has used up the simulation's memory");
    }
    return memset(start, 0, size);
}

char *world_copy(const char *text, size_t length)
{
    return memcpy(world_allocate(length + 1), text, length);
}

bool is_tracing(void)
{
    return world.is_traced;
}

void trace(const char *format, ...)
{
    if (!world.is_traced) {
        return;
    }
    char line[LINE_LENGTH];
    char who[32] = "";
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);

    const struct sim_thread *thread = this_thread();
    if (thread != NULL) {
        (void)snprintf(who, sizeof who, "%s/%d", thread->process->name, thread->number);
    }
    (void)dprintf(STDOUT_FILENO, "%3" PRId64 ".%06" PRId64 "  %-12s %s\n", sim_now() / SECOND,
                  sim_now() % SECOND, who, line);
}

void trace_mix(uint64_t value)
{
    world.hash = scramble(world.hash ^ value) + world.random;
}

uint64_t trace_hash(void)
{
    return world.hash;
}

void violate(enum invariant invariant, const char *format, ...)
{
    char line[LINE_LENGTH];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    (void)dprintf(STDOUT_FILENO, "seed %" PRIu64 " breaks %s: %s\n", world.seed,
                  invariant_names[invariant], line);
    _exit(VIOLATION_STATUS);
}
