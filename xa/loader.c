#include "xa/loader.h"

#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The folder of the shared library that holds this code or, where a program has the core built in,
 * the library folder of that program's installation. */
static char adapter_folder[PATH_MAX];
static const char *own_library;

/* Runs at load time, because the loader's path may be relative to a directory that is left later.
 */
__attribute__((constructor)) static void find_own_folder(void)
{
    Dl_info info;
    struct link_map *map = NULL;
    char path[PATH_MAX];

    if (dladdr1(adapter_folder, &info, (void **)&map, RTLD_DL_LINKMAP) == 0) {
        return;
    }
    bool in_program = map->l_name[0] == '\0';
    own_library = in_program ? NULL : map->l_name;
    if (realpath(in_program ? "/proc/self/exe" : map->l_name, path) == NULL) {
        return;
    }
    *strrchr(path, '/') = '\0';
    int length = snprintf(adapter_folder, sizeof adapter_folder, "%s/%s", path,
                          in_program ? TENON_BIN_TO_LIB : ".");
    if (length >= (int)sizeof adapter_folder) {
        adapter_folder[0] = '\0';
    }
}

void *loader_open_library(const char *name)
{
    /* The vendor's library looks for ax_reg, which is out of sight if we were loaded locally. */
    if (own_library != NULL) {
        (void)dlopen(own_library, RTLD_NOW | RTLD_NOLOAD | RTLD_GLOBAL);
    }
    return dlopen(name, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
}

void *loader_open_adapter(const char *driver)
{
    char name[NAME_MAX + 1];
    char path[PATH_MAX + sizeof name];

    (void)snprintf(name, sizeof name, "libtenon-%s.so.%d", driver, TENON_SOVERSION);
    /* The application's handle call and the switch have to be in the same copy. */
    void *linked = dlopen(name, RTLD_NOW | RTLD_NOLOAD);
    if (linked != NULL) {
        return linked;
    }
    (void)snprintf(path, sizeof path, "%s/%s", adapter_folder, name);
    bool installed_with_us = adapter_folder[0] != '\0' && access(path, F_OK) == 0;
    return dlopen(installed_with_us ? path : name, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
}
