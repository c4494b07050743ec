/* One log file: reading it, locking it, and writing to it with group commit.
 *
 * A file is a slot that one coordinator after another uses; each has a term of its own. Files are
 * never deleted, so a missing one is known to be a loss. Two operating-system locks guard it:
 *
 *   writer       held by whoever may write: a coordinator, or a recoverer. Taking it proves that
 *                no earlier term can decide anything.
 *   coordinator  held as well while a term lasts. It tells recoverers not to wait.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_LOG_FILE_H
#define TENON_LOG_FILE_H

#include "tm/log/folder.h"
#include "tm/log/ledger.h"
#include "tm/log/store.h"

#define LOG_FILE_SUFFIX ".tnlog"

struct log_address {
    const char *folder;
    uint64_t identity;
    uint32_t slot;
};

struct log_file {
    struct log_address address;
    struct file_path path;
    int fd;
    bool is_taken; /* we hold the writer lock */

    pthread_mutex_t mutex; /* guards all below; not held while writing */
    pthread_cond_t
        written[2];         /* for even and odd frames, so that a sync wakes only those it served */
    struct ledger ledger;   /* includes the records that wait */
    uint32_t term;          /* for the next frame */
    unsigned char *waiting; /* the next frame */
    size_t waiting_length;  /* of its records */
    size_t waiting_decisions;
    uint64_t lingering_for; /* the newest frame for which a thread has waited for company */
    unsigned char *writing; /* the frame being written */
    bool needs_checkpoint;  /* the next frame has to be one */
    bool is_writing;
    uint64_t durable;   /* the newest frame that is on disk */
    atomic_int failure; /* an errno, which anyone may read. Once set, nothing more is written */
};

bool log_file_slot_of(const char *name, uint32_t *slot);
uint64_t log_file_seed(const struct log_address *address);

/* Opens the file, and neither locks nor reads it. */
int log_file_open(const struct log_address *address, bool writable, struct log_file **file);

/* A new file of `size` bytes in a new slot, with the writer lock held. */
int log_file_create(const char *folder, uint64_t identity, size_t size, struct log_file **file);

/* Releases the locks. What has not been flushed is lost. */
void log_file_close(struct log_file *file);

/* The file's bytes, which the caller frees. */
int log_file_read_image(const struct log_file *file, unsigned char **image, size_t *size);

/* Fills the ledger without a lock. If a writer is at work, its latest frames may be missed. */
int log_file_read(struct log_file *file);

/* 1 if another descriptor holds the coordinator lock, 0 if none does, or an error code. */
int log_file_has_coordinator(const struct log_file *file);

/* Takes the writer lock and fills the ledger from what is on disk for good. TENON_ETIMEOUT, without
 * a message, if another holds the lock. After any other failure, close the file. */
int log_file_take(struct log_file *file);

/* Starts a new term in a taken file. */
int log_file_begin_term(struct log_file *file);

/* Writes a commit record and waits until it is on disk. `coming`, unless NULL, counts the threads
 * that are about to do the same. */
enum write_result log_file_decide(struct log_file *file, uint64_t sequence, const char *resources,
                                  const atomic_size_t *coming);

/* Adds a done or retired record to the next frame, if that decision is open. */
int log_file_finish(struct log_file *file, enum record_type type, uint32_t term, uint64_t sequence);

int log_file_flush(struct log_file *file);

bool log_file_has_failed(const struct log_file *file);

#endif
