#include "rm-adapters/common/sql_text.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/common/driver.h"

enum {
    MARKER_SIZE = 24
};

void sql_text_savepoint(char text[SQL_TEXT_SAVEPOINT_SIZE], tenon_savepoint_call call, uint64_t id)
{
    static const char *const verbs[] = {[TENON_SAVEPOINT_SET] = "",
                                        [TENON_SAVEPOINT_RELEASE] = "RELEASE ",
                                        [TENON_SAVEPOINT_ROLLBACK] = "ROLLBACK TO "};
    (void)snprintf(text, SQL_TEXT_SAVEPOINT_SIZE, "%sSAVEPOINT tenon_%" PRIu64, verbs[call], id);
}

char *sql_text_join(const tenon_statement *statement, bool numbered)
{
    size_t size = 0;
    for (size_t i = 0; i <= statement->parameter_count; i++) {
        size += strlen(statement->text[i]) + MARKER_SIZE;
    }
    char *text = malloc(size);
    if (text == NULL) {
        (void)driver_fail(XAER_RMERR, "out of memory");
        return NULL;
    }
    char *end = stpcpy(text, statement->text[0]);
    for (size_t i = 1; i <= statement->parameter_count; i++) {
        /* No space before a '?': to MySQL "1--?" is a subtraction, and "1-- ?" has a comment. */
        end = numbered ? end + snprintf(end, MARKER_SIZE, " $%zu ", i) : stpcpy(end, "? ");
        end = stpcpy(end, statement->text[i]);
    }
    return text;
}
