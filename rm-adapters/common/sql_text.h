/* SQL that is the same for every database. */
#ifndef TENON_DRIVER_SQL_TEXT_H
#define TENON_DRIVER_SQL_TEXT_H

#include <stdbool.h>

#include <tenon_adapter.h>

enum {
    SQL_TEXT_SAVEPOINT_SIZE = 64
};

void sql_text_savepoint(char text[SQL_TEXT_SAVEPOINT_SIZE], tenon_savepoint_call call, uint64_t id);

/* The statement's pieces with markers between them: $1, $2 if `numbered`, otherwise question marks.
 * The caller frees it. NULL, after driver_fail, if memory runs out. */
char *sql_text_join(const tenon_statement *statement, bool numbered);

#endif
