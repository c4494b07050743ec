#include "tests/bench/speed/match.h"

#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int by_size(const void *left, const void *right)
{
    double one = *(const double *)left;
    double other = *(const double *)right;
    return (one > other) - (one < other);
}

struct spread spread_of(double *values, int count)
{
    qsort(values, (size_t)count, sizeof *values, by_size);
    return (struct spread){.median = (values[count / 2] + values[(count - 1) / 2]) / 2,
                           .least = values[0],
                           .most = values[count - 1]};
}

static double median_of(const struct score *scores, size_t field)
{
    double values[MOST_ROUNDS];
    for (int round = 0; round < rig.rounds; round++) {
        memcpy(&values[round], (const char *)&scores[round] + field, sizeof *values);
    }
    return spread_of(values, rig.rounds).median;
}

static int place_of(const struct match *match, const struct contender *contender)
{
    int place = 0;
    while (match->contenders[place] != contender) {
        place++;
    }
    return place;
}

/* Each round starts with another contender, so that none always follows the same one. */
static void play(struct match *match)
{
    int count = place_of(match, NULL);
    for (int round = 0; round < rig.rounds; round++) {
        for (int turn = 0; turn < count; turn++) {
            int place = (round + turn) % count;
            match->scores[place][round] = turn_take(match->contenders[place], &match->setting);
        }
    }
}

void matches_play(struct match *matches, size_t count)
{
    printf("| Load | Contender | Per second | p50 ms | p99 ms | p99.9 ms |\n"
           "|---|---|--:|--:|--:|--:|\n");
    for (struct match *match = matches; match < matches + count; match++) {
        play(match);
        for (int i = 0; match->contenders[i] != NULL; i++) {
            const struct score *scores = match->scores[i];
            printf("| %s | %s | %.0f | %.2f | %.2f | %.2f |\n", i == 0 ? match->label : "",
                   match->contenders[i]->name, median_of(scores, offsetof(struct score, rate)),
                   median_of(scores, offsetof(struct score, p50_us)) / 1000,
                   median_of(scores, offsetof(struct score, p99_us)) / 1000,
                   median_of(scores, offsetof(struct score, p999_us)) / 1000);
        }
    }
    printf("\n");
}

struct spread match_ratio(const struct match *match, const struct contender *contender,
                          const struct contender *baseline)
{
    double ratios[MOST_ROUNDS];
    for (int round = 0; round < rig.rounds; round++) {
        ratios[round] = match->scores[place_of(match, contender)][round].rate /
                        match->scores[place_of(match, baseline)][round].rate;
    }
    return spread_of(ratios, rig.rounds);
}

void matches_compare(const struct match *matches, size_t count,
                     const struct comparison *comparisons, size_t comparison_count)
{
    printf("| Contender | Against |");
    for (size_t i = 0; i < count; i++) {
        printf(" %s |", matches[i].label);
    }
    printf("\n|---|---|");
    for (size_t i = 0; i < count; i++) {
        printf("---|");
    }
    for (const struct comparison *pair = comparisons; pair < comparisons + comparison_count;
         pair++) {
        printf("\n| %s | %s |", pair->contender->name, pair->baseline->name);
        for (size_t i = 0; i < count; i++) {
            struct spread ratio = match_ratio(&matches[i], pair->contender, pair->baseline);
            printf(" %.2f (%.2f-%.2f) |", ratio.median, ratio.least, ratio.most);
        }
    }
    printf("\n\n");
}
