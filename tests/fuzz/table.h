#ifndef TENON_FUZZ_TABLE_H
#define TENON_FUZZ_TABLE_H

#include "tm/datasets/table.h"

/* The dataset "t", with a column of each type. Link with --wrap=access_table. */
extern const struct table fuzz_table;

#endif
