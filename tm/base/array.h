/* Growing a plain array. utarray is of no use here, because it exits when memory runs out. */
#ifndef TENON_ARRAY_H
#define TENON_ARRAY_H

#include <stdlib.h>

/* Returns `items` with room for one more than `count`, or NULL, leaving it as it was. The room
 * doubles at each power of two, so the array needs no stored capacity. */
static inline void *array_grow(void *items, size_t count, size_t item_size)
{
    if ((count & (count - 1)) != 0) {
        return items;
    }
    return reallocarray(items, count == 0 ? 1 : count * 2, item_size);
}

#endif
