/* The console's files, which the build compiles in from assets/. */
#ifndef TENON_SERVE_ASSETS_H
#define TENON_SERVE_ASSETS_H

struct asset {
    const char *path;
    const char *type;
    const char *text;
};

/* Ends with a NULL path. */
extern const struct asset assets[];

#endif
