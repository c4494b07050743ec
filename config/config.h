/* The configuration file as plain structs. */
#ifndef TENON_CONFIG_H
#define TENON_CONFIG_H

#include <stdbool.h>
#include <stddef.h>

enum {
    CONFIG_MAX_CONFIGURED = 60,
    CONFIG_MAX_RESOURCES = 64, /* with those that are built in */
    CONFIG_MAX_WORKFLOW_FILES = 64,
    CONFIG_MAX_NAME = 48, /* letters, digits, '_', '-' and '.'; it has to fit in a bqual */
    CONFIG_ERROR_SIZE = 1024
};

/* Starts the names of the built-in resources. */
#define CONFIG_RESERVED_PREFIX "tenon."

struct config_resource {
    char *name;
    char *driver; /* "mariadb", "postgresql", "odbc", "sqlite" or "xa" */
    bool enlist_on_use;
    /* For xa_open; never NULL. With driver "xa" it is the `open` attribute. Otherwise it is the
     * driver's attributes as "key=value;key=value", with '%' and ';' in a value written %25 and
     * %3B, paths made absolute and durations given in milliseconds. It can hold a password. */
    char *open_info;
    char *close_info;       /* for xa_close; never NULL */
    char *library;          /* driver "xa" only */
    char *switch_symbol;    /* driver "xa" only */
    char *extension_symbol; /* driver "xa" only; NULL if it has no extension table */
};

struct config {
    char *path;                /* absolute */
    char *log_dir;             /* <log dir>, absolute; NULL with <log resource> */
    int log_resource;          /* <log resource> as an index into `resources`, or -1 */
    size_t log_size;           /* <log size>: bytes in each log file */
    long lease_ms;             /* <recovery lease> */
    long recovery_interval_ms; /* <recovery interval> */
    long retry_ms;             /* <commit retry> */
    long reply_timeout_ms;     /* <commit reply-timeout> */
    /* Absolute. They are read only when needed, so that runs outlive them; see workflow.h. */
    char *workflow_files[CONFIG_MAX_WORKFLOW_FILES];
    size_t workflow_file_count;
    struct config_resource *resources;
    size_t resource_count; /* 1 to CONFIG_MAX_CONFIGURED */
};

/* Loads `path`; if that is NULL, the file that TENON_CONFIG names, else the system's. Returns NULL
 * with "file:line: cause" in `error` on failure. Safe on any thread. */
struct config *config_load(const char *path, char error[CONFIG_ERROR_SIZE]);

void config_free(struct config *config);

/* The index of the resource called `name`, or -1. */
int config_find_resource(const struct config *config, const char *name);

#endif
