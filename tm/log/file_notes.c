/* Notes in the log directory, one small file each. They are rare, and an operator has to be able to
 * remove one while its writer still holds its log file. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"
#include "tm/log/file_store.h"
#include "tm/log/identity.h"

struct note_name {
    char text[TXID_LENGTH + MAXBQUALSIZE + sizeof "..note"];
};

static struct note_name name_of(const struct note *note)
{
    struct note_name name;
    (void)snprintf(name.text, sizeof name.text, "%s.%s.note", txid_format(&note->id).text,
                   note->resource);
    return name;
}

int file_notes_write(struct store *store, struct link *links, const struct note *note)
{
    const char *folder = file_store_of(store)->folder;
    char fields[LINE_SIZE];
    struct draft draft;
    uint64_t identity;
    (void)links;

    int result = identity_establish(folder, &identity);
    if (result != TENON_OK) {
        return result;
    }
    (void)snprintf(fields, sizeof fields, "%016x %016x %016" PRIx64 " %s %s",
                   (unsigned)note->outcome, (unsigned)note->is_damage, (uint64_t)note->time,
                   txid_format(&note->id).text, note->resource);
    if ((result = draft_open(&draft, folder)) == TENON_OK &&
        (result = draft_write_line(&draft, "note", fields)) == TENON_OK) {
        result = draft_publish(&draft, name_of(note).text,
                               note_is_verdict(note) ? PUBLISH_IF_ABSENT : PUBLISH_REPLACE);
    }
    draft_close(&draft);
    return result;
}

int file_notes_drop(struct store *store, struct link *links, const struct note *note)
{
    (void)links;
    return folder_remove(file_store_of(store)->folder, name_of(note).text);
}

static bool parse(const char *fields, struct note *note)
{
    uint64_t outcome;
    uint64_t is_damage;
    uint64_t time;
    struct txid_text id;

    if (!line_take_number(&fields, &outcome) || !line_take_number(&fields, &is_damage) ||
        !line_take_number(&fields, &time) || strlen(fields) <= TXID_LENGTH) {
        return false;
    }
    *note =
        (struct note){.outcome = (int)outcome, .is_damage = is_damage != 0, .time = (int64_t)time};
    memcpy(id.text, fields, TXID_LENGTH);
    id.text[TXID_LENGTH] = '\0';
    (void)snprintf(note->resource, sizeof note->resource, "%s", fields + TXID_LENGTH + 1);
    /* The resource becomes part of a path when the note is dropped. */
    return txid_parse(id.text, &note->id) && strchr(note->resource, '/') == NULL;
}

struct reading {
    const char *folder;
    const struct store_reader *reader;
};

static int read_note(void *context, const char *name)
{
    const struct reading *reading = context;
    const struct store_reader *reader = reading->reader;
    struct file_path path = folder_path(reading->folder, name);
    char fields[LINE_SIZE];
    struct note note;
    int result;

    int fd = platform->open(path.text, O_RDONLY);
    if (fd < 0 && errno == ENOENT) {
        return TENON_OK; /* an operator has just removed it */
    }
    if (fd < 0) {
        (void)fail_errno(TENON_ELOG, "cannot open %s", path.text);
        return reader->on_problem(reader->context, tenon_last_error());
    }
    result = file_read_line(fd, path.text, "note", fields);
    platform->close(fd);
    if (result == TENON_OK && !parse(fields, &note)) {
        result = fail(TENON_ELOG, "%s is damaged", path.text);
    }
    return result == TENON_OK ? reader->on_note(reader->context, &note)
                              : reader->on_problem(reader->context, tenon_last_error());
}

int file_notes_read(const char *folder, const struct store_reader *reader)
{
    struct reading reading = {.folder = folder, .reader = reader};
    return folder_list(folder, ".note", read_note, &reading);
}
