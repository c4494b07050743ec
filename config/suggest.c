#include "config/suggest.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum {
    COMPARED_LENGTH = 64
};

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Insertions, deletions, substitutions and swaps of neighbours, ignoring case. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t rows = strnlen(a, COMPARED_LENGTH);
    size_t columns = strnlen(b, COMPARED_LENGTH);
    unsigned char cost[COMPARED_LENGTH + 1][COMPARED_LENGTH + 1] = {{0}};

    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            size_t best = i + j;
            if (i > 0 && j > 0) {
                best = smaller(cost[i - 1][j], cost[i][j - 1]) + 1;
                best =
                    smaller(best, cost[i - 1][j - 1] + (same_letter(a[i - 1], b[j - 1]) ? 0U : 1U));
            }
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1])) {
                best = smaller(best, cost[i - 2][j - 2] + 1U);
            }
            cost[i][j] = (unsigned char)best;
        }
    }
    return cost[rows][columns];
}

static bool resembles(const char *wrong, const char *valid, size_t distance)
{
    size_t shorter = smaller(strlen(wrong), strlen(valid));
    bool one_begins_the_other = shorter >= 3 && strncasecmp(wrong, valid, shorter) == 0;
    return one_begins_the_other || distance <= 1 + shorter / 4;
}

/* Names that people use for a database, and that are spelt nothing like its driver. */
static bool is_other_name(const char *wrong, const char *valid)
{
    static const char *const names[][2] = {{"mysql", "mariadb"},
                                           {"pg", "postgresql"},
                                           {"pgsql", "postgresql"},
                                           {"psql", "postgresql"}};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        if (strcasecmp(wrong, names[i][0]) == 0 && strcmp(valid, names[i][1]) == 0) {
            return true;
        }
    }
    return false;
}

void suggest_start(struct suggestion *suggestion, const char *wrong)
{
    *suggestion = (struct suggestion){.wrong = wrong};
}

void suggest_offer(struct suggestion *suggestion, const char *valid)
{
    size_t distance =
        is_other_name(suggestion->wrong, valid) ? 1 : edit_distance(suggestion->wrong, valid);
    if (resembles(suggestion->wrong, valid, distance) &&
        (suggestion->nearest == NULL || distance < suggestion->distance)) {
        suggestion->nearest = valid;
        suggestion->distance = distance;
    }

    size_t used = strlen(suggestion->offered);
    size_t room = sizeof suggestion->offered - used;
    int wanted = snprintf(suggestion->offered + used, room, "%s%s", used > 0 ? ", " : "", valid);
    if ((size_t)wanted >= room) {
        memcpy(suggestion->offered + sizeof suggestion->offered - sizeof "...", "...",
               sizeof "...");
    }
}

const char *suggest_text(struct suggestion *suggestion)
{
    if (suggestion->nearest != NULL) {
        (void)snprintf(suggestion->text, sizeof suggestion->text, "did you mean \"%s\"?",
                       suggestion->nearest);
    } else if (suggestion->offered[0] != '\0') {
        (void)snprintf(suggestion->text, sizeof suggestion->text, "use one of: %s",
                       suggestion->offered);
    } else {
        return "none is allowed here";
    }
    return suggestion->text;
}
