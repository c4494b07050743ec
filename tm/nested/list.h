/* utlist without its assertions, because the library never aborts. */
#ifndef TENON_LIST_H
#define TENON_LIST_H

#ifndef NDEBUG
#define NDEBUG
#endif
#include <utlist.h>

#endif
