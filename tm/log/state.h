/* The state store: where the higher models keep their tables, beside the decision rows of their own
 * short transactions. It is the log resource or, with <log dir>, an SQLite file in that directory.
 * The file, and the SQLite adapter, come into play only once something needs them.
 *
 * `links` are the calling thread's. Calls return TENON_OK or an error code. */
#ifndef TENON_STATE_H
#define TENON_STATE_H

#include "tm/log/installation.h"
#include "tm/log/schema.h"

#define STATE_FILE "state.db"

/* Sets installation->state, creating the file if need be, and connects the link to it. */
int state_open(struct installation *installation, struct link *links);

/* The same if the store exists. Otherwise installation->state stays NULL. */
int state_open_existing(struct installation *installation, struct link *links);

/* As state_open, and then installs and checks a component's tables, once for each installation. */
int state_require(struct installation *installation, struct link *links,
                  const struct schema *schema);

static inline struct link *state_link(const struct installation *installation, struct link *links)
{
    return &links[installation->state_resource];
}

#endif
