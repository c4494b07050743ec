/* Contenders that take turns, round after round, and the Markdown that reports on them. */
#ifndef TENON_BENCH_MATCH_H
#define TENON_BENCH_MATCH_H

#include "tests/bench/speed/turn.h"

enum {
    MOST_ROUNDS = 25,
    MOST_CONTENDERS = 6
};

struct spread {
    double median, least, most;
};

/* Sorts `values`. */
struct spread spread_of(double *values, int count);

struct match {
    const char *label;
    struct setting setting;
    const struct contender *contenders[MOST_CONTENDERS + 1]; /* ends with NULL */
    struct score scores[MOST_CONTENDERS][MOST_ROUNDS];
};

/* Plays each match, and prints a table of the contenders' median rates and latencies. */
void matches_play(struct match *matches, size_t count);

/* Of the two contenders' rates, taken round by round. */
struct spread match_ratio(const struct match *match, const struct contender *contender,
                          const struct contender *baseline);

struct comparison {
    const struct contender *contender, *baseline;
};

/* A table with a row for each comparison, and a column for each match. */
void matches_compare(const struct match *matches, size_t count,
                     const struct comparison *comparisons, size_t comparison_count);

/* chart.c. Draws each contender's rate as a share of the first one's. */
void chart_draw(const char *path, const struct match *matches, size_t count);

#endif
