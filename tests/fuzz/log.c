/* The log directory's files. An input describes a file and the target adds the checksums, which no
 * fuzzer would guess.
 *
 * An input that starts with 't' is the line of a note or of the identity file. Any other is a
 * series of frames, each a `struct sketch` followed by its records. */
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>
#include <xxhash.h>

#include "tests/fuzz/harness.h"
#include "tm/log/file_store.h"
#include "tm/log/identity.h"

enum {
    PAGES = 16,
    SLOT = 1
};

enum quirk {
    TORN = 1,
    LATER_VERSION = 2,
    OTHER_SIZE = 4,
    HUGE_NUMBERS = 8,
    HUGE_TERM = 16,
    OVERLONG = 32
};

struct sketch {
    uint8_t page, kind, number, checkpoint, term, quirks;
    uint8_t length;  /* of the records */
    uint8_t repeats; /* further copies of them, each with another sequence, to fill pages */
};

static struct log_address address = {.slot = SLOT};
static unsigned char image[PAGES * LOG_PAGE];

static void put_frame(const struct sketch *sketch, const char *records)
{
    uint64_t flip = (sketch->quirks & HUGE_NUMBERS) != 0 ? UINT64_MAX : 0;
    struct frame frame = {.page = sketch->page % PAGES,
                          .kind = sketch->kind,
                          .number = sketch->number ^ flip,
                          .checkpoint = sketch->checkpoint ^ flip,
                          .term = (sketch->quirks & HUGE_TERM) != 0 ? ~(uint32_t)sketch->term
                                                                    : sketch->term,
                          .version = LOG_VERSION + ((sketch->quirks & LATER_VERSION) != 0),
                          .file_pages = (sketch->quirks & OTHER_SIZE) != 0 ? sketch->term : PAGES};
    unsigned char *bytes = image + (size_t)frame.page * LOG_PAGE;
    size_t room = (size_t)(PAGES - frame.page) * LOG_PAGE - FRAME_HEADER;

    for (unsigned i = 0; i <= sketch->repeats && frame.length + sketch->length <= room; i++) {
        unsigned char *copy = memcpy(bytes + FRAME_HEADER + frame.length, records, sketch->length);
        if (sketch->length >= RECORD_HEADER) {
            copy[RECORD_HEADER - 1] ^= (unsigned char)i;
        }
        frame.length += sketch->length;
    }
    frame_encode(bytes, &frame, log_file_seed(&address));
    bytes[FRAME_HEADER - 1] ^= (sketch->quirks & OVERLONG) != 0 ? sketch->repeats : 0;
    bytes[FRAME_HEADER + frame.length / 2] ^= (sketch->quirks & TORN) != 0;
}

static void check_records(const struct frame *frame)
{
    static unsigned char again[RECORD_HEADER + 2 + UINT16_MAX];
    struct record record;
    size_t offset = 0;
    for (size_t start = 0; record_decode(frame, &offset, &record); start = offset) {
        EXPECT(offset <= frame->length && offset - start == record_size(&record));
        record_encode(again, &record);
        EXPECT(memcmp(again, frame->records + start, offset - start) == 0);
    }
}

/* A coordinator that takes over a file, and decides in it, loses nothing that the file held. */
static void check_takeover(const struct ledger *before)
{
    struct log_file *file;
    struct log_file *reread;
    uint64_t sequence = 1;

    EXPECT(log_file_open(&address, true, &file) == TENON_OK);
    EXPECT(log_file_take(file) == TENON_OK);
    bool has_decided = log_file_begin_term(file) == TENON_OK &&
                       log_file_decide(file, sequence, "a,b", NULL) == WRITE_DONE;
    EXPECT(has_decided || *tenon_last_error() != '\0');

    EXPECT(log_file_open(&address, false, &reread) == TENON_OK);
    EXPECT(log_file_read(reread) == TENON_OK);
    EXPECT(!has_decided || ledger_is_open(&reread->ledger, file->term, sequence));
    for (const struct ledger_entry *entry = before->open; entry != NULL; entry = entry->hh.next) {
        EXPECT(ledger_is_open(&reread->ledger, (uint32_t)entry->key.term, entry->key.sequence));
    }
    log_file_close(reread);
    log_file_close(file);
}

static void count_commit(void *count, const struct store_record *record)
{
    *(size_t *)count += same_text(record->kind, "commit");
}

static void try_log_file(const char *input, size_t size)
{
    struct sketch sketch;
    struct frame frame;
    struct ledger ledger = {0};

    memset(image, 0, sizeof image);
    for (size_t at = 0; at + sizeof sketch <= size; at += sketch.length) {
        memcpy(&sketch, input + at, sizeof sketch);
        at += sizeof sketch;
        sketch.length = (uint8_t)(sketch.length < size - at ? sketch.length : size - at);
        put_frame(&sketch, input + at);
    }
    for (uint32_t page = 0; page <= PAGES; page++) {
        if (frame_decode(image, sizeof image, page, log_file_seed(&address), &frame)) {
            check_records(&frame);
        }
    }
    struct window window = window_on_image(image, sizeof image);
    int result = ledger_load(&ledger, &window, log_file_seed(&address));
    EXPECT(result == TENON_OK || (result == TENON_ELOG && *tenon_last_error() != '\0'));

    struct path path = fuzz_write("00000001" LOG_FILE_SUFFIX, image, sizeof image);
    struct file_store files = {.folder = address.folder};
    size_t commits = 0;
    EXPECT(file_dump(&(struct visit){.store = &files.store}, count_commit, &commits) == result);
    if (result == TENON_OK) {
        EXPECT(commits >= HASH_COUNT(ledger.open));
        check_takeover(&ledger);
    }
    ledger_clear(&ledger);
    EXPECT(unlink(path.text) == 0);
}

static int on_note(void *answers, const struct note *note)
{
    /* Dropping a note makes a path of its resource, so that has to be a mere name. */
    EXPECT(strchr(note->resource, '/') == NULL);
    ++*(int *)answers;
    return TENON_OK;
}

static int on_problem(void *answers, const char *problem)
{
    EXPECT(strstr(problem, "small/fuzz.note") != NULL);
    ++*(int *)answers;
    return TENON_OK;
}

static void try_line(const char *input)
{
    char line[2 * LINE_SIZE];
    int length = snprintf(line, sizeof line, "%.*s ", LINE_SIZE, input);
    (void)snprintf(line + length, sizeof line - (size_t)length, "%016" PRIx64 "\n",
                   (uint64_t)XXH3_64bits(line, (size_t)length));
    (void)fuzz_write("small/fuzz.note", line, strlen(line));
    (void)fuzz_write("small/identity", line, strlen(line));

    struct path folder = path_join(&fuzz_folder, "small");
    int answers = 0;
    struct store_reader reader = {
        .on_note = on_note, .on_problem = on_problem, .context = &answers};
    EXPECT(file_notes_read(folder.text, &reader) == TENON_OK && answers == 1);
    uint64_t identity;
    EXPECT(identity_read(folder.text, &identity) == TENON_OK ||
           strstr(tenon_last_error(), folder.text) != NULL);
}

void fuzz_set_up(void)
{
    address.folder = fuzz_folder.text;
    EXPECT(identity_establish(address.folder, &address.identity) == TENON_OK);
    EXPECT(folder_create(path_join(&fuzz_folder, "small").text) == TENON_OK);
}

void fuzz_one(char *input, size_t size)
{
    if (*input == 't') {
        try_line(input);
    } else {
        try_log_file(input, size);
    }
}
