/* Writing a check-out file. Whatever an editor or an XML parser might alter is escaped. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <libxml/xmlwriter.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/checkout.h"
#include "tm/base/platform.h"
#include "tm/base/xml_watch.h"
#include "tm/datasets/checkout.h"

struct saver {
    xmlTextWriter *writer;
    int fd;
    size_t size;
    int result; /* the first failure, after which nothing more is written */
};

/* It never fails towards libxml2, which would print. */
static int write_out(void *context, const char *data, int length)
{
    struct saver *saver = context;
    saver->size += (size_t)length;
    if (saver->result == TENON_OK && saver->size > CHECKOUT_MAX_FILE_SIZE) {
        saver->result = fail(TENON_ELIMIT, "the file would be larger than 1 GiB");
    }
    for (size_t done = 0; saver->result == TENON_OK && done < (size_t)length;) {
        ssize_t written = write(saver->fd, data + done, (size_t)length - done);
        if (written >= 0) {
            done += (size_t)written;
        } else if (errno != EINTR) {
            saver->result = fail_errno(TENON_ERESOURCE, "cannot write");
        }
    }
    return length;
}

static void check(struct saver *saver, int written)
{
    if (written < 0 && saver->result == TENON_OK) {
        saver->result = fail_no_memory();
    }
}

static void open_element(struct saver *saver, const char *name)
{
    check(saver, xmlTextWriterStartElement(saver->writer, (const xmlChar *)name));
}

static void close_element(struct saver *saver)
{
    check(saver, xmlTextWriterEndElement(saver->writer));
}

/* Nothing for NULL. */
static void put(struct saver *saver, const char *name, const char *value)
{
    if (value != NULL) {
        check(saver, xmlTextWriterWriteAttribute(saver->writer, (const xmlChar *)name,
                                                 (const xmlChar *)value));
    }
}

/* How many bytes at `at` can stand for themselves; 0 if the first has to be escaped. */
static size_t plain_length(struct cell cell, size_t at)
{
    const char *text = cell.text + at;
    bool is_control = (unsigned char)*text < ' ' || *text == '\x7F' ||
                      strncmp(text, "\xEF\xBF\xBE", 3) == 0 ||
                      strncmp(text, "\xEF\xBF\xBF", 3) == 0;
    bool is_outer_space = *text == ' ' && (at == 0 || at + 1 == cell.length);
    return is_control || is_outer_space || *text == '\\' ? 0
                                                         : character_length(text, cell.length - at);
}

static void put_cell(struct saver *saver, const char *name, struct cell cell)
{
    if (cell.text == NULL) {
        put(saver, name, cell.is_given ? "\\N" : NULL);
        return;
    }
    char *text = malloc(cell.length * strlen("\\xNN") + 1);
    char *end = text;
    if (text == NULL) {
        check(saver, -1);
        return;
    }
    for (size_t at = 0; at < cell.length;) {
        size_t plain = plain_length(cell, at);
        if (plain > 0) {
            end = mempcpy(end, cell.text + at, plain);
        } else if (cell.text[at] == '\\') {
            end = stpcpy(end, "\\\\");
        } else {
            end += snprintf(end, sizeof "\\xNN", "\\x%02X", (unsigned char)cell.text[at]);
        }
        at += plain > 0 ? plain : 1;
    }
    *end = '\0';
    if (end - text > CHECKOUT_MAX_VALUE_SIZE && saver->result == TENON_OK) {
        saver->result = fail(TENON_ELIMIT, "a value takes more than 8 MiB; omit its column");
    }
    put(saver, name, text);
    free(text);
}

static void open_column(struct saver *saver, const struct table *table, size_t index)
{
    open_element(saver, index < table->key_count ? "key" : "column");
    put_cell(saver, "name", cell_of(table->fields[index].name));
}

static void put_table(struct saver *saver, const struct table *table)
{
    open_element(saver, "dataset");
    put(saver, "name", table->name);
    for (size_t i = 0; i < table->field_count; i++) {
        const struct field *field = &table->fields[i];
        char scale[16];
        (void)snprintf(scale, sizeof scale, "%d", field->scale);
        open_column(saver, table, i);
        put(saver, "type", field_type_names[field->type]);
        put(saver, "scale", field->scale >= 0 ? scale : NULL);
        put(saver, "zone", field->is_zoned ? "UTC" : NULL);
        close_element(saver);
    }
    close_element(saver);
}

/* Every column has an "edited", so that it is plain where to type. */
static void put_row(struct saver *saver, const struct change *row)
{
    open_element(saver, "row");
    put(saver, "dataset", row->table->name);
    put(saver, "op", row->op != TENON_UPDATE ? row_op_names[row->op] : NULL);
    for (size_t i = 0; i < row->table->field_count; i++) {
        struct cell edited = row->edits[i].value.is_given ? row->edits[i].value : row->original[i];
        bool is_key = i < row->table->key_count;
        open_column(saver, row->table, i);
        put_cell(saver, is_key ? "value" : "original", row->original[i]);
        if (!is_key && row->op != TENON_DELETE) {
            put_cell(saver, "edited", edited);
        }
        close_element(saver);
    }
    close_element(saver);
}

/* Into the element that is open. */
static void put_unit(struct saver *saver, const struct checkout_unit *unit,
                     const struct checkout_table *tables)
{
    put(saver, "kind", unit->kind != TENON_ATOMIC ? unit_kind_names[unit->kind] : NULL);
    put(saver, "vital", unit->is_vital ? NULL : "false");
    if (unit->after != NULL) {
        put_cell(saver, "after", cell_of(unit->after));
    }
    put(saver, "revision", unit->revision[0] != '\0' ? unit->revision : NULL);
    for (; tables != NULL; tables = tables->next) {
        put_table(saver, &tables->table);
    }
    for (const struct checkout_row *row = unit->rows; row != NULL && saver->result == TENON_OK;
         row = row->next) {
        put_row(saver, &row->change);
    }
    for (const struct checkout_unit *child = unit->children; child != NULL; child = child->next) {
        open_element(saver, "unit");
        put(saver, "name", child->name);
        put_unit(saver, child, NULL);
    }
    close_element(saver);
}

static int put_document(const tenon_checkout *checkout, int fd)
{
    struct saver saver = {.fd = fd};
    xmlOutputBuffer *buffer = xmlOutputBufferCreateIO(write_out, NULL, &saver, NULL);
    if (buffer == NULL || (saver.writer = xmlNewTextWriter(buffer)) == NULL) {
        (void)xmlOutputBufferClose(buffer);
        return fail_no_memory();
    }
    check(&saver, xmlTextWriterSetIndent(saver.writer, 1));
    check(&saver, xmlTextWriterSetIndentString(saver.writer, (const xmlChar *)"  "));
    check(&saver, xmlTextWriterStartDocument(saver.writer, NULL, "UTF-8", NULL));
    open_element(&saver, "checkout");
    put(&saver, "version", CHECKOUT_VERSION);
    put(&saver, "id", checkout->id);
    put_unit(&saver, &checkout->root, checkout->tables);
    check(&saver, xmlTextWriterEndDocument(saver.writer));
    xmlFreeTextWriter(saver.writer);
    return saver.result;
}

static int write_document(const tenon_checkout *checkout, int fd)
{
    struct xml_watch watch;
    xml_watch_begin(&watch);
    int result = put_document(checkout, fd);
    return xml_watch_end(&watch, result, result != TENON_OK ? tenon_last_error() : NULL);
}

/* For a failed call on a path, which the caller or the system may be the cause of. */
static int code_of_errno(void)
{
    if (errno == ENOMEM || errno == EMFILE || errno == ENFILE) {
        return TENON_ENOMEM;
    }
    return errno == EIO || errno == ENOSPC || errno == EDQUOT ? TENON_ERESOURCE : TENON_EINVAL;
}

/* `temporary` is a pattern for mkostemp. A new file is private to its owner. */
static int replace(const tenon_checkout *checkout, const char *path, char *temporary)
{
    struct stat old;
    bool exists = stat(path, &old) == 0;
    if (!exists && code_of_errno() != TENON_EINVAL) {
        return fail_errno(code_of_errno(), "cannot look at it");
    }
    if (exists && !S_ISREG(old.st_mode)) {
        return fail(TENON_EINVAL, "it is not a regular file");
    }
    int fd = mkostemp(temporary, O_CLOEXEC);
    if (fd < 0) {
        return fail_errno(code_of_errno(), "cannot create a file in its folder");
    }
    int result = write_document(checkout, fd);
    if (result == TENON_OK && ((exists && fchmod(fd, old.st_mode & ACCESSPERMS) != 0) ||
                               platform->sync(fd) != 0 || platform->rename(temporary, path) != 0)) {
        result = fail_errno(TENON_ERESOURCE, "cannot write");
    }
    (void)close(fd);
    if (result != TENON_OK) {
        (void)platform->unlink(temporary);
    } else if (platform->sync_folder(dirname(temporary)) != 0) {
        result = fail_errno(TENON_ERESOURCE, "cannot sync its folder");
    }
    return result;
}

int tenon_checkout_save(const tenon_checkout *checkout, const char *path)
{
    struct arena arena = {0};
    if (checkout == NULL || path == NULL) {
        return fail(TENON_EINVAL, "a check-out and a path are needed");
    }
    /* A link goes on pointing to the file. */
    char *resolved = realpath(path, NULL);
    if (resolved == NULL && code_of_errno() != TENON_EINVAL) {
        return fail_errno(code_of_errno(), "%s: cannot look at it", path);
    }
    const char *target = resolved != NULL ? resolved : path;
    char *temporary = arena_format(&arena, "%s.XXXXXX", target);
    int result = temporary != NULL ? replace(checkout, target, temporary) : TENON_ENOMEM;
    free(resolved);
    arena_clear(&arena);
    return result == TENON_OK ? result : fail(result, "%s: %s", path, tenon_last_error());
}
