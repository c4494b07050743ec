#include "tests/soak/journal.h"

#include <check.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include <tenon.h>
#include <xxhash.h>

const char *const kind_names[KINDS] = {"flat", "closed", "parallel", "open", "saga", "long"};
const char *const answer_names[ANSWERS] = {"unanswered", "committed", "undone", "in doubt",
                                           "not begun"};

struct journal *journal;

void journal_create(void)
{
    journal = mmap(NULL, sizeof *journal, PROT_READ | PROT_WRITE,
                   MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    ck_assert(journal != MAP_FAILED);
}

struct transfer *journal_at(long id)
{
    return &journal->transfers[id % JOURNAL_SIZE];
}

void complain(const struct transfer *transfer, const char *call, int result)
{
    if (transfer != NULL) {
        (void)fprintf(stderr, "%s transfer %ld: ", kind_names[transfer->kind], transfer->id);
    }
    (void)fprintf(stderr, "%s gave %d, outcome %d: %s\n", call, result, tenon_last_outcome(),
                  tenon_last_error());
    journal->has_complaint = true;
    _exit(EXIT_FAILURE);
}

struct dice dice_from(long seed, long stream)
{
    uint64_t mixed = XXH3_64bits_withSeed(&stream, sizeof stream, (uint64_t)seed);
    return (struct dice){
        {(unsigned short)mixed, (unsigned short)(mixed >> 16), (unsigned short)(mixed >> 32)}};
}

int roll(struct dice *dice, int limit)
{
    return (int)(nrand48(dice->state) % limit);
}
