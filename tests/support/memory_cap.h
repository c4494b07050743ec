/* A cap on the calling process's memory that also works under ASan, where setrlimit cannot. */
#ifndef TENON_TEST_MEMORY_CAP_H
#define TENON_TEST_MEMORY_CAP_H

#include <stddef.h>

/* Call it once. The test fails if the heap grows by more than this. */
void memory_cap(size_t mebibytes);

#endif
