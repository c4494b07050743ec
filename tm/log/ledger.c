#include "tm/log/ledger.h"

#include <inttypes.h>

#include "tm/base/report.h"

enum {
    MIN_PAGES = 16,
    MOST_RETIRED = 10000
};

/* Of a half, open decisions may fill one half and retired ones a quarter. */
static size_t half_bytes(const struct ledger *ledger)
{
    return (size_t)ledger->last.file_pages * LOG_PAGE / 2;
}

static struct ledger_entry *find(struct ledger_entry *table, uint32_t term, uint64_t sequence)
{
    struct ledger_key key = {.term = term, .sequence = sequence};
    struct ledger_entry *entry;
    /* NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): every byte is set */
    HASH_FIND(hh, table, &key, sizeof key, entry);
    return entry;
}

static int add(struct ledger_entry **table, const struct record *record)
{
    struct ledger_entry *entry = calloc(1, sizeof *entry + record->resources_length + 1);
    if (entry == NULL) {
        return fail_no_memory();
    }
    entry->key = (struct ledger_key){.term = record->term, .sequence = record->sequence};
    if (record->resources_length > 0) {
        memcpy(entry->resources, record->resources, record->resources_length);
    }
    HASH_ADD(hh, *table, key, sizeof entry->key, entry);
    if (entry->hh.tbl == NULL) {
        free(entry);
        return fail_no_memory();
    }
    return TENON_OK;
}

static struct record record_of(const struct ledger_entry *entry, enum record_type type)
{
    return (struct record){.type = type,
                           .term = (uint32_t)entry->key.term,
                           .sequence = entry->key.sequence,
                           .resources = entry->resources,
                           .resources_length = (uint16_t)strlen(entry->resources)};
}

static int remember(struct ledger *ledger, const struct record *record)
{
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): HASH_DEL has moved the head on */
    if (find(ledger->retired, record->term, record->sequence) != NULL) {
        return TENON_OK;
    }
    int result = add(&ledger->retired, record);
    size_t count = HASH_COUNT(ledger->retired);
    if (count > MOST_RETIRED || count * RECORD_HEADER > half_bytes(ledger) / 4) {
        struct ledger_entry *oldest = ledger->retired;
        HASH_DEL(ledger->retired, oldest);
        free(oldest);
    }
    return result;
}

int ledger_apply(struct ledger *ledger, const struct record *record)
{
    struct ledger_entry *entry = find(ledger->open, record->term, record->sequence);
    int result = TENON_OK;

    if (record->type == RECORD_COMMIT) {
        if (entry == NULL && (result = add(&ledger->open, record)) == TENON_OK) {
            ledger->open_bytes += record_size(record);
        }
        return result;
    }
    if (record->type == RECORD_RETIRED) {
        result = remember(ledger, record);
    }
    if (entry != NULL && result == TENON_OK) {
        struct record commit = record_of(entry, RECORD_COMMIT);
        ledger->open_bytes -= record_size(&commit);
        HASH_DEL(ledger->open, entry);
        free(entry);
    }
    return result;
}

bool ledger_is_open(const struct ledger *ledger, uint32_t term, uint64_t sequence)
{
    return find(ledger->open, term, sequence) != NULL;
}

bool ledger_is_committed(const struct ledger *ledger, uint32_t term, uint64_t sequence)
{
    return ledger_is_open(ledger, term, sequence) || find(ledger->retired, term, sequence) != NULL;
}

bool ledger_has_room(const struct ledger *ledger, const struct record *record)
{
    return ledger->open_bytes + record_size(record) <= half_bytes(ledger) / 2;
}

static size_t write_table(const struct ledger_entry *table, enum record_type type,
                          unsigned char *records)
{
    size_t length = 0;
    for (const struct ledger_entry *entry = table; entry != NULL; entry = entry->hh.next) {
        struct record record = record_of(entry, type);
        record_encode(records + length, &record);
        length += record_size(&record);
    }
    return length;
}

size_t ledger_write_checkpoint(const struct ledger *ledger, unsigned char *records)
{
    size_t length = write_table(ledger->retired, RECORD_RETIRED, records);
    return length + write_table(ledger->open, RECORD_COMMIT, records + length);
}

static void clear_table(struct ledger_entry **table)
{
    struct ledger_entry *entry = *table;
    HASH_CLEAR(hh, *table);
    while (entry != NULL) {
        struct ledger_entry *next = entry->hh.next;
        free(entry);
        entry = next;
    }
}

void ledger_clear(struct ledger *ledger)
{
    clear_table(&ledger->open);
    clear_table(&ledger->retired);
    *ledger = (struct ledger){.open = NULL};
}

/* Sets `last` and `is_sealed` from the frame or seal with the highest number. */
static int find_newest(struct ledger *ledger, struct window *window, uint64_t seed)
{
    size_t size = window->file_size;
    struct frame frame;
    for (uint32_t page = 0; page < size / LOG_PAGE; page++) {
        int found = window_frame(window, page, seed, &frame);
        if (found < 0) {
            return found;
        }
        if (found == 0) {
            continue;
        }
        if (frame.version != LOG_VERSION) {
            return fail(TENON_ELOG, "it has format version %" PRIu32 "; use a later Tenon",
                        frame.version);
        }
        if (frame.number > ledger->last.number) {
            ledger->last = frame;
            ledger->is_sealed = false;
        }
        ledger->is_sealed |= frame.number == ledger->last.number && frame.kind == FRAME_SEAL;
    }
    if (ledger->last.number == 0) {
        return fail(TENON_ELOG, "it is damaged: no frame is intact");
    }
    /* The next numbers would wrap round, and their frames would count as old. */
    if (ledger->last.number > INT64_MAX) {
        return fail(TENON_ELOG, "it is damaged: no frame can be number %" PRIu64,
                    ledger->last.number);
    }
    if (size != (size_t)ledger->last.file_pages * LOG_PAGE || ledger->last.file_pages < MIN_PAGES) {
        return fail(TENON_ELOG, "it is damaged: it has %zu bytes, and should have %zu", size,
                    (size_t)ledger->last.file_pages * LOG_PAGE);
    }
    return TENON_OK;
}

static int replay(struct ledger *ledger, const struct frame *frame)
{
    struct record record;
    for (size_t offset = 0; offset < frame->length;) {
        if (!record_decode(frame, &offset, &record) ||
            (record.type == RECORD_COMMIT && !ledger_has_room(ledger, &record))) {
            return fail(TENON_ELOG, "it is damaged: frame %" PRIu64 " has a bad record",
                        frame->number);
        }
        int result = ledger_apply(ledger, &record);
        if (result != TENON_OK) {
            return result;
        }
    }
    return TENON_OK;
}

int ledger_load(struct ledger *ledger, struct window *window, uint64_t seed)
{
    int result = find_newest(ledger, window, seed);
    if (result != TENON_OK) {
        return result;
    }
    const struct frame newest = ledger->last;
    uint32_t half = newest.file_pages / 2;
    uint32_t page = newest.page < half ? 0 : half;
    uint64_t number = newest.checkpoint;
    do {
        struct frame frame;
        uint32_t kind = number == newest.checkpoint ? FRAME_CHECKPOINT : FRAME_APPEND;
        int found = window_frame(window, page, seed, &frame);
        if (found < 0) {
            return found;
        }
        if (found == 0 || frame.number != number || frame.kind != kind ||
            frame.file_pages != newest.file_pages) {
            return fail(TENON_ELOG,
                        "it is damaged: frame %" PRIu64 " of %" PRIu64
                        ", at byte %zu, is not intact",
                        number, newest.number, (size_t)page * LOG_PAGE);
        }
        result = replay(ledger, &frame);
        ledger->last = frame;
        page += frame_pages(frame.length);
    } while (result == TENON_OK && number++ < newest.number);
    ledger->last.records = NULL;
    return result;
}
