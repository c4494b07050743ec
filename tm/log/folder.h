/* The log directory, and making files in it that appear whole or not at all.
 * Calls that return int give TENON_OK or TENON_ELOG, and set the last error. */
#ifndef TENON_FOLDER_H
#define TENON_FOLDER_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct file_path {
    char text[PATH_MAX];
};

/* A path that is too long comes back empty, which no call accepts. */
struct file_path folder_path(const char *folder, const char *name);

/* Creates the folder and any missing parents, durably. */
int folder_create(const char *folder);

/* Calls `visit` for each name that ends in `suffix`, until it fails. A missing folder is empty. */
int folder_list(const char *folder, const char *suffix,
                int (*visit)(void *context, const char *name), void *context);

int folder_sync(const char *folder);
int folder_remove(const char *folder, const char *name);

/* Removes the drafts that dead processes left. */
void folder_sweep_drafts(const char *folder);

/* These repeat after EINTR and short counts. They return 0, or -1 and errno. */
int file_write_all(int fd, const void *data, size_t size, size_t offset);
int file_read_all(int fd, void *data, size_t size, size_t offset);
int file_sync(int fd);

/* A file under a temporary name, whose descriptor holds the lock on byte 0. */
struct draft {
    const char *folder;
    struct file_path path;
    int fd;
};

int draft_open(struct draft *draft, const char *folder);

enum publish_mode {
    PUBLISH_REPLACE,
    PUBLISH_IF_ABSENT /* TENON_ESTATE if the name is taken */
};

/* Syncs the draft, gives it its name and syncs the folder. */
int draft_publish(struct draft *draft, const char *name, enum publish_mode mode);

/* Always follows draft_open. Set `fd` to -1 first to keep the descriptor. */
void draft_close(struct draft *draft);

/* Small files are one line: "tenon <kind> <version> <fields> <checksum>". */
enum {
    LINE_SIZE = 256
};

int draft_write_line(struct draft *draft, const char *kind, const char *fields);
int file_read_line(int fd, const char *path, const char *kind, char fields[LINE_SIZE]);

/* Reads a number of 16 hex digits, and the space after it if there is one. */
bool line_take_number(const char **fields, uint64_t *number);

#endif
