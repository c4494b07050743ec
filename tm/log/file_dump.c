/* Every intact record of every log file, oldest frame first, whether or not it is still needed. */
#include <stdio.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"
#include "tm/log/file_store.h"
#include "tm/log/identity.h"

struct dump {
    bool is_acted_on;
    struct log_address address;
    store_record_handler *handler;
    void *context;
    int result;
    struct saved_error error;
};

static void dump_frame(const struct dump *dump, const char *name, const struct frame *frame)
{
    static const char *const kinds[] = {
        [RECORD_COMMIT] = "commit", [RECORD_DONE] = "done", [RECORD_RETIRED] = "retired"};
    char resources[RESOURCE_LIST_SIZE];
    struct record record;

    for (size_t offset = 0; record_decode(frame, &offset, &record);) {
        (void)snprintf(resources, sizeof resources, "%.*s", record.resources_length,
                       record.resources);
        struct store_record shown = {.source = name,
                                     .kind = kinds[record.type],
                                     .id = file_txid(&dump->address, record.term, record.sequence),
                                     .resources = resources};
        dump->handler(dump->context, &shown);
    }
}

static int by_number(const void *left, const void *right)
{
    uint64_t first = ((const struct frame *)left)->number;
    uint64_t second = ((const struct frame *)right)->number;
    return (first > second) - (first < second);
}

static int dump_image(const struct dump *dump, const char *name, const unsigned char *image,
                      size_t size)
{
    struct frame *frames = calloc(size / LOG_PAGE + 1, sizeof *frames);
    size_t count = 0;
    if (frames == NULL) {
        return fail_no_memory();
    }
    for (uint32_t page = 0; page <= size / LOG_PAGE; page++) {
        if (frame_decode(image, size, page, log_file_seed(&dump->address), &frames[count]) &&
            frames[count].version == LOG_VERSION) {
            count++;
        }
    }
    qsort(frames, count, sizeof *frames, by_number);
    for (size_t i = 0; i < count; i++) {
        dump_frame(dump, name, &frames[i]);
    }
    free(frames);
    return TENON_OK;
}

static int dump_file(void *context, const char *name)
{
    struct dump *dump = context;
    struct log_file *file;
    unsigned char *image = NULL;
    size_t size;
    int result;

    if (!log_file_slot_of(name, &dump->address.slot)) {
        return TENON_OK;
    }
    result = log_file_open(&dump->address, false, &file);
    if (result == TENON_OK && dump->is_acted_on) {
        /* Even if the sync fails, what is read next is what the disk has. */
        (void)file_sync(file->fd);
        (void)platform->drop_cache(file->fd);
    }
    if (result == TENON_OK && (result = log_file_read_image(file, &image, &size)) == TENON_OK &&
        (result = dump_image(dump, name, image, size)) == TENON_OK) {
        result = log_file_read(file);
    }
    free(image);
    log_file_close(file);
    if (result != TENON_OK) {
        dump->result = result;
        error_save(&dump->error);
    }
    return TENON_OK; /* one bad file does not hide the others */
}

int file_dump(struct visit *visit, store_record_handler *handler, void *context)
{
    const char *folder = file_store_of(visit->store)->folder;
    struct dump dump = {.address.folder = folder,
                        .handler = handler,
                        .context = context,
                        .is_acted_on = !visit->read_only};

    int result = identity_read(folder, &dump.address.identity);
    if (result == TENON_OK) {
        result = folder_list(folder, LOG_FILE_SUFFIX, dump_file, &dump);
    }
    if (result == TENON_OK && dump.result != TENON_OK) {
        error_restore(&dump.error);
        result = dump.result;
    }
    return result;
}
