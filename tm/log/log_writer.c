/* Writing to a log file, with group commit.
 *
 * Records gather in the waiting frame. A thread that needs its record on disk writes that frame
 * itself if nobody is writing, and otherwise waits; so one sync serves all who came during the
 * previous one. While more decisions are coming than the frame holds, it lingers briefly for them:
 * on a fast disk few would meet by chance, and each sync costs as much CPU as several requests.
 *
 * When a frame does not fit its half, a checkpoint at the start of the other half takes its place,
 * at the same cost of one write and one sync. */
#include <errno.h>

#include "tm/base/crash_point.h"
#include "tm/base/report.h"
#include "tm/base/worker.h"
#include "tm/log/log_file.h"

enum {
    LONGEST_LINGER_MS = 1
};

static bool append_fits(const struct frame *last, size_t length)
{
    uint32_t half = last->file_pages / 2;
    uint32_t end = last->page < half ? half : last->file_pages;
    uint32_t seal_page = last->page + frame_pages(last->length) + frame_pages(length);
    return seal_page < end;
}

/* The record is in the ledger already, so a checkpoint includes it. */
static void add_to_waiting(struct log_file *file, const struct record *record)
{
    size_t length = file->waiting_length + record_size(record);
    if (file->needs_checkpoint || !append_fits(&file->ledger.last, length)) {
        file->needs_checkpoint = true;
        return;
    }
    record_encode(file->waiting + FRAME_HEADER + file->waiting_length, record);
    file->waiting_length = length;
}

/* Turns the waiting records into the next frame, in `writing`. */
static struct frame cut_frame(struct log_file *file)
{
    const struct frame *last = &file->ledger.last;
    struct frame frame = {.version = LOG_VERSION,
                          .number = last->number + 1,
                          .checkpoint = last->checkpoint,
                          .kind = FRAME_APPEND,
                          .term = file->term,
                          .file_pages = last->file_pages,
                          .length = (uint32_t)file->waiting_length,
                          .page = last->page + frame_pages(last->length)};
    if (file->needs_checkpoint) {
        frame.kind = FRAME_CHECKPOINT;
        frame.checkpoint = frame.number;
        frame.page = last->page < last->file_pages / 2 ? last->file_pages / 2 : 0;
        frame.length =
            (uint32_t)ledger_write_checkpoint(&file->ledger, file->waiting + FRAME_HEADER);
    }
    unsigned char *spare = file->writing;
    file->writing = file->waiting;
    file->waiting = spare;
    file->waiting_length = 0;
    file->waiting_decisions = 0;
    file->needs_checkpoint = false;
    file->ledger.last = frame;
    return frame;
}

static int put_frame(const struct log_file *file, const struct frame *frame)
{
    frame_encode(file->writing, frame, log_file_seed(&file->address));
    return file_write_all(file->fd, file->writing, (size_t)FRAME_HEADER + frame->length,
                          (size_t)frame->page * LOG_PAGE);
}

/* Returns 0 or an errno. The frame can be durable even then. */
static int force_frame(const struct log_file *file, const struct frame *frame, bool *is_durable)
{
    if (put_frame(file, frame) != 0) {
        return errno;
    }
    if (frame->kind == FRAME_CHECKPOINT) {
        crash_point("log.rollover");
    } else {
        crash_point("log.written");
    }
    if (file_sync(file->fd) != 0) {
        return errno;
    }
    *is_durable = true;
    if (frame->kind == FRAME_APPEND) {
        crash_point("log.synced");
    }
    /* The seal lets a reader tell damage to this frame from a torn write. The next frame overwrites
     * it, so it adds nothing to the next sync. */
    struct frame seal = *frame;
    seal.kind = FRAME_SEAL;
    seal.page += frame_pages(frame->length);
    seal.length = 0;
    return put_frame(file, &seal) == 0 ? 0 : errno;
}

static int fail_as_broken(const struct log_file *file)
{
    errno = file->failure;
    return fail_errno(TENON_ELOG, "cannot write the log file %s", file->path.text);
}

static pthread_cond_t *signal_for(struct log_file *file, uint64_t frame_number)
{
    return &file->written[frame_number % 2];
}

/* Lets go of the mutex meanwhile. */
static void write_waiting(struct log_file *file)
{
    bool is_durable = false;
    struct frame frame = cut_frame(file);
    file->is_writing = true;
    pthread_mutex_unlock(&file->mutex);
    int failure = force_frame(file, &frame, &is_durable);
    pthread_mutex_lock(&file->mutex);
    file->is_writing = false;
    file->failure = failure;
    file->durable = is_durable ? frame.number : file->durable;
    /* A thread that is woken may take this one's core, and would then find the mutex held. */
    pthread_mutex_unlock(&file->mutex);
    /* One thread is enough to see to the next frame, unless there will be none. */
    if (failure == 0) {
        pthread_cond_signal(signal_for(file, frame.number + 1));
    } else {
        pthread_cond_broadcast(signal_for(file, frame.number + 1));
    }
    pthread_cond_broadcast(signal_for(file, frame.number));
    pthread_mutex_lock(&file->mutex);
}

/* Others rely on this thread to write the frame afterwards, if none of them has. */
static void linger(struct log_file *file, uint64_t wanted)
{
    struct timespec until = wait_limit_in(LONGEST_LINGER_MS);
    file->lingering_for = wanted;
    (void)pthread_cond_clockwait(signal_for(file, wanted), &file->mutex, CLOCK_MONOTONIC, &until);
}

/* Called with the mutex held, for the frame that is waiting. */
static enum write_result force_waiting(struct log_file *file, const atomic_size_t *coming)
{
    uint64_t wanted = file->ledger.last.number + 1;

    while (file->durable < wanted && file->failure == 0) {
        bool expects_company = coming != NULL && *coming > file->waiting_decisions;
        if (file->is_writing || (expects_company && file->lingering_for == wanted)) {
            pthread_cond_wait(signal_for(file, wanted), &file->mutex);
        } else if (expects_company) {
            linger(file, wanted);
            coming = NULL;
        } else {
            write_waiting(file);
        }
    }
    if (file->durable >= wanted) {
        return WRITE_DONE;
    }
    (void)fail_as_broken(file);
    return file->ledger.last.number >= wanted ? WRITE_UNKNOWN : WRITE_REFUSED;
}

enum write_result log_file_decide(struct log_file *file, uint64_t sequence, const char *resources,
                                  const atomic_size_t *coming)
{
    enum write_result result = WRITE_REFUSED;
    pthread_mutex_lock(&file->mutex);
    struct record record = {.type = RECORD_COMMIT,
                            .term = file->term,
                            .sequence = sequence,
                            .resources = resources,
                            .resources_length = (uint16_t)strlen(resources)};
    if (file->failure != 0) {
        (void)fail_as_broken(file);
    } else if (!ledger_has_room(&file->ledger, &record)) {
        (void)fail(TENON_ELOG,
                   "log file %s is full of unfinished transactions; 'tenon status' shows what "
                   "they wait for",
                   file->path.text);
    } else if (ledger_apply(&file->ledger, &record) == TENON_OK) {
        add_to_waiting(file, &record);
        file->waiting_decisions++;
        result = force_waiting(file, coming);
    }
    pthread_mutex_unlock(&file->mutex);
    return result;
}

int log_file_finish(struct log_file *file, enum record_type type, uint32_t term, uint64_t sequence)
{
    struct record record = {.type = type, .term = term, .sequence = sequence};
    int result = TENON_OK;
    pthread_mutex_lock(&file->mutex);
    if (ledger_is_open(&file->ledger, term, sequence) &&
        (result = ledger_apply(&file->ledger, &record)) == TENON_OK) {
        add_to_waiting(file, &record);
    }
    pthread_mutex_unlock(&file->mutex);
    return result;
}

int log_file_flush(struct log_file *file)
{
    pthread_mutex_lock(&file->mutex);
    bool has_work = file->waiting_length > 0 || file->needs_checkpoint;
    int result = !has_work || force_waiting(file, NULL) == WRITE_DONE ? TENON_OK : TENON_ELOG;
    pthread_mutex_unlock(&file->mutex);
    return result;
}

bool log_file_has_failed(const struct log_file *file)
{
    return file->failure != 0;
}
