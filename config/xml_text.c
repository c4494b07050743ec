#include "config/xml_text.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

enum {
    ENCODING_NAME_SIZE = 48,
    FIRST_READ_SIZE = 16384
};

static const char utf8_mark[] = "\xEF\xBB\xBF";
static const char white_space[] = " \t\r\n";

struct bytes {
    char *data; /* followed by a NUL */
    size_t size;
};

static bool fail_reading(const struct xml_file *file)
{
    char buffer[128];
    return xml_fail_line(file, 0, "cannot read the file: %s",
                         strerror_r(errno, buffer, sizeof buffer));
}

static bool fail_as_too_large(const struct xml_file *file, size_t limit)
{
    return xml_fail_line(file, 0, "the file is larger than the limit of %zu MiB", limit >> 20);
}

/* A pipe has no size, and a file may grow, so the size is only where reading starts. */
static bool read_stream(const struct xml_file *file, FILE *stream, size_t limit,
                        struct bytes *bytes)
{
    struct stat status;
    if (fstat(fileno(stream), &status) != 0) {
        return fail_reading(file);
    }
    if (status.st_size > (off_t)limit) {
        return fail_as_too_large(file, limit);
    }
    for (size_t capacity = (size_t)status.st_size + FIRST_READ_SIZE;; capacity *= 2) {
        capacity = capacity <= limit ? capacity : limit + 1;
        char *larger = realloc(bytes->data, capacity + 1);
        if (larger == NULL) {
            return xml_fail_no_memory(file);
        }
        bytes->data = larger;
        bytes->size += fread(larger + bytes->size, 1, capacity - bytes->size, stream);
        larger[bytes->size] = '\0';
        if (ferror(stream)) {
            return fail_reading(file);
        }
        if (bytes->size > limit) {
            return fail_as_too_large(file, limit);
        }
        if (bytes->size < capacity) {
            return true;
        }
    }
}

/* The encoding that a byte-order mark shows, or else the zero bytes of a first ASCII character. */
static const char *marked_encoding(const struct bytes *bytes)
{
    static const struct {
        const char *start; /* '?' is any byte */
        size_t size;
        const char *encoding;
    } marks[] = {
        {utf8_mark, 3, "UTF-8"},         {"\xFF\xFE\0\0", 4, "UTF-32LE"},
        {"\0\0\xFE\xFF", 4, "UTF-32BE"}, {"\xFF\xFE", 2, "UTF-16LE"},
        {"\xFE\xFF", 2, "UTF-16BE"},     {"?\0\0\0", 4, "UTF-32LE"},
        {"\0\0\0?", 4, "UTF-32BE"},      {"?\0", 2, "UTF-16LE"},
        {"\0?", 2, "UTF-16BE"},
    };
    for (size_t i = 0; i < sizeof marks / sizeof *marks; i++) {
        size_t same = 0;
        while (same < marks[i].size && same < bytes->size &&
               (marks[i].start[same] == '?' || marks[i].start[same] == bytes->data[same])) {
            same++;
        }
        if (same == marks[i].size) {
            return marks[i].encoding;
        }
    }
    return NULL;
}

/* Finds the XML declaration, which white space may precede. Returns its length, or 0. */
static size_t find_declaration(char *text, char **start)
{
    *start = text + strspn(text, white_space);
    if (strncmp(*start, "<?xml", 5) != 0 || strspn(*start + 5, white_space) == 0) {
        return 0;
    }
    size_t length = 1 + strcspn(*start + 1, "<>");
    return strncmp(*start + length - 1, "?>", 2) == 0 ? length + 1 : 0;
}

static const char *declared_encoding(const struct bytes *bytes, char name[ENCODING_NAME_SIZE])
{
    char *declaration;
    size_t length = find_declaration(bytes->data, &declaration);
    const char *key = memmem(declaration, length, "encoding", strlen("encoding"));
    if (key == NULL || sscanf(key, "encoding%*[ \t\r\n=\"']%47[A-Za-z0-9._:-]", name) != 1) {
        return NULL;
    }
    /* The declaration was readable as single bytes, so a claim to be UTF-16 is left over from
     * before the file was last saved. */
    return strncasecmp(name, "UTF-16", 6) == 0 ? "UTF-8" : name;
}

/* Returns the new end of the text. */
static char *unify_line_ends(char *text, const char *end)
{
    char *out = text;
    for (const char *in = text; in < end; in++) {
        if (*in != '\r') {
            *out++ = *in;
        } else if (in + 1 == end || in[1] != '\n') {
            *out++ = '\n';
        }
    }
    *out = '\0';
    return out;
}

static bool convert(struct xml_file *file, const struct bytes *bytes, const char *encoding)
{
    /* No encoding makes more than one character, of at most four bytes, from a byte. */
    size_t growth = strcasecmp(encoding, "UTF-8") == 0 ? 1 : 4;
    if (bytes->size >= SIZE_MAX / growth) {
        return xml_fail_no_memory(file);
    }
    size_t room = bytes->size * growth;
    file->text = malloc(room + 1);
    if (file->text == NULL) {
        return xml_fail_no_memory(file);
    }
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1 && errno == ENOMEM) {
        return xml_fail_no_memory(file);
    }
    if ((intptr_t)converter == -1) {
        return xml_fail_line(file, 1, "the encoding \"%s\" is not known; save the file as UTF-8",
                             encoding);
    }
    char *in = bytes->data;
    size_t left = bytes->size;
    char *end = file->text;
    bool converted = iconv(converter, &in, &left, &end, &room) != (size_t)-1 &&
                     iconv(converter, NULL, NULL, &end, &room) != (size_t)-1;
    (void)iconv_close(converter);

    end = unify_line_ends(file->text, end);
    const char *nul = file->text + strlen(file->text);
    if (nul != end) {
        return xml_fail_line(file, xml_line_at(file->text, nul),
                             "a NUL byte; the file is damaged or is not text");
    }
    if (!converted) {
        return xml_fail_line(
            file, xml_line_at(file->text, end),
            "the text is not valid %s; save the file as UTF-8, or declare its code "
            "page, as in <?xml version=\"1.0\" encoding=\"windows-1252\"?>",
            encoding);
    }
    return true;
}

static void blank_out(char *start, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (start[i] != '\n') {
            start[i] = ' ';
        }
    }
}

static void remove_encoding_marks(char *text)
{
    for (char *at = text; strncmp(at, utf8_mark, 3) == 0; at += 3) {
        blank_out(at, 3);
    }
    char *declaration;
    size_t length = find_declaration(text, &declaration);
    blank_out(declaration, length);
}

bool xml_text_read(struct xml_file *file, size_t size_limit)
{
    FILE *stream = fopen(file->name, "rbe");
    if (stream == NULL) {
        return fail_reading(file);
    }
    struct bytes bytes = {0};
    bool ok = read_stream(file, stream, size_limit, &bytes);
    (void)fclose(stream);

    if (ok && bytes.data != NULL) {
        char name[ENCODING_NAME_SIZE];
        const char *encoding = marked_encoding(&bytes);
        if (encoding == NULL) {
            encoding = declared_encoding(&bytes, name);
        }
        ok = convert(file, &bytes, encoding != NULL ? encoding : "UTF-8");
    }
    free(bytes.data);
    if (ok) {
        remove_encoding_marks(file->text);
    }
    return ok;
}
