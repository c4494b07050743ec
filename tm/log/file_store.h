/* Decisions in the log directory. A coordinator is one term in one log file: its number is the
 * file's slot in the high 32 bits, and the term in the low. */
#ifndef TENON_FILE_STORE_H
#define TENON_FILE_STORE_H

#include "tm/log/log_file.h"

/* Touches no file yet. `config` must outlive it. NULL if memory runs out. */
struct store *file_store_create(const struct config *config);

/* The rest is shared by the store's own source files. */

enum {
    MOST_SHUNNED = 64
};

struct file_store {
    struct store store;
    const char *folder;
    size_t file_size;
    pthread_mutex_t mutex; /* guards all below; taken before a file's mutex or the claims' */
    struct log_file *own;  /* NULL until the first transaction; stays open while it has claims */
    uint64_t coordinator;  /* of `own` */
    uint32_t shunned[MOST_SHUNNED];
    size_t shunned_count; /* once the list is full, every slot is shunned */
};

static inline struct file_store *file_store_of(struct store *store)
{
    return (struct file_store *)store;
}

static inline uint32_t slot_of(const struct txid *id)
{
    return (uint32_t)(id->coordinator >> 32);
}

static inline uint32_t term_of(const struct txid *id)
{
    return (uint32_t)id->coordinator;
}

static inline struct txid file_txid(const struct log_address *address, uint64_t term,
                                    uint64_t sequence)
{
    return (struct txid){.place = PLACE_FILE,
                         .store = address->identity,
                         .coordinator = (uint64_t)address->slot << 32 | term,
                         .sequence = sequence};
}

/* Closes `own` if it has failed and no thread is completing a transaction in it. Recovery then
 * treats it like the file of a dead process. Needs the mutex. */
void file_store_drop_failed(struct file_store *files);

/* Keeps this process from adopting a file that is older than one of its transactions. A new term
 * would hide that, and recovery would presume the transaction aborted. */
void file_store_shun(struct file_store *files, uint32_t slot);

int file_store_flush(struct file_store *files);

/* file_visit.c */
int file_visit_read(struct visit *visit, const struct store_reader *reader);
enum standing file_visit_standing(struct visit *visit, const struct txid *id, bool has_branches);
enum verdict file_visit_judge(struct visit *visit, const struct txid *id);
int file_visit_retire(struct visit *visit, const struct txid *id);
int file_visit_leave(struct visit *visit);

/* file_dump.c */
int file_dump(struct visit *visit, store_record_handler *handler, void *context);

/* file_notes.c */
int file_notes_write(struct store *store, struct link *links, const struct note *note);
int file_notes_drop(struct store *store, struct link *links, const struct note *note);
int file_notes_read(const char *folder, const struct store_reader *reader);

#endif
