/* Loading switches from shared libraries. Libraries are never unloaded: client libraries leave
 * thread-exit handlers and threads behind. On failure these return NULL, and dlerror() says why. */
#ifndef TENON_XA_LOADER_H
#define TENON_XA_LOADER_H

/* A vendor's library, by path or by the name that the dynamic loader knows. */
void *loader_open_library(const char *name);

/* Tenon's adapter for `driver`: the one installed with this copy of the core, else any that the
 * dynamic loader finds. */
void *loader_open_adapter(const char *driver);

#endif
