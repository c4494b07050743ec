/* Handing values to the application. */
#include <stdlib.h>
#include <string.h>

#include "tm/base/report.h"
#include "tm/datasets/cell.h"

int cell_lend(struct cell cell, const char *column, const char **value, size_t *length)
{
    if (length != NULL) {
        *length = cell.length;
    } else if (cell.text != NULL && strlen(cell.text) != cell.length) {
        return fail(TENON_ELIMIT, "column %s holds a NUL; ask for its length too", column);
    }
    *value = cell.text;
    return TENON_OK;
}

int cell_give(struct cell cell, const char *column, char **value, size_t *length)
{
    char *copy = NULL;
    const char *lent;
    if (cell.text != NULL) {
        if ((copy = malloc(cell.length + 1)) == NULL) {
            return fail_no_memory();
        }
        memcpy(copy, cell.text, cell.length + 1);
    }
    int result = cell_lend(cell, column, &lent, length);
    if (result == TENON_OK) {
        *value = copy;
    } else {
        free(copy);
    }
    return result;
}
