/* What catalogue.c needs to know of each dialect. */
#ifndef TENON_DATASETS_CATALOGUE_H
#define TENON_DATASETS_CATALOGUE_H

#include "tm/datasets/table.h"

/* The columns of a dialect's first query. NULL reads as "", and a flag as "1" or "0". */
enum {
    FACT_NAME,
    FACT_TYPE,     /* without modifiers, and for a domain that of its base */
    FACT_DECLARED, /* as people know it */
    FACT_WIDTH,
    FACT_SCALE,
    FACT_IS_GENERATED,
    FACT_IS_REFERENCE,
    FACT_IS_TRANSACTIONAL,
    FACT_COUNT
};

struct catalogue {
    /* Every '?' in these is the table's name. */
    const char *columns;
    const char *unique_indexes; /* index and column; the rows of one index are together */

    /* Sets the field's type from the facts, which outlive it. False if it cannot be handled. */
    bool (*classify)(const char *const *facts, struct field *field);
};

extern const struct catalogue mariadb_catalogue, postgresql_catalogue;

#endif
