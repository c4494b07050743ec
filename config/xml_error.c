/* Error messages and their line numbers. libxml2 keeps only the line on which a start tag ends, so
 * the place is looked up in the text, which by then is known to be well-formed. */
#include "config/xml_file.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "config/xml_scan.h"

/* The text just after the '<' of the next start tag. */
static const char *next_start_tag(const char *text)
{
    for (;;) {
        const char *markup = strchrnul(text, '<');
        text = xml_skip_non_tag(markup);
        if (text == markup && (*text == '\0' || *++text != '/')) {
            return text;
        }
    }
}

/* Steps `tag` through the start tags of `node` and its descendants until it is on `wanted`. */
static bool find_start_tag(xmlNode *node, const xmlNode *wanted, const char **tag)
{
    *tag = next_start_tag(*tag);
    if (node == wanted) {
        return true;
    }
    for (xmlNode *child = xmlFirstElementChild(node); child != NULL;
         child = xmlNextElementSibling(child)) {
        if (find_start_tag(child, wanted, tag)) {
            return true;
        }
    }
    return false;
}

static const char *find_attribute(const char *tag, const char *name)
{
    const char *at = tag + strcspn(tag, " \t\n/>");
    for (;;) {
        at += strspn(at, " \t\n");
        size_t length = strcspn(at, " \t\n=/>");
        if (length == 0) {
            return tag;
        }
        if (length == strlen(name) && strncmp(at, name, length) == 0) {
            return at;
        }
        at += strcspn(at, "\"'");
        if (*at == '\0' || (at = strchr(at + 1, *at)) == NULL) {
            return tag;
        }
        at++;
    }
}

long xml_line_at(const char *text, const char *position)
{
    long line = 1;
    for (; text < position; text++) {
        line += *text == '\n';
    }
    return line;
}

/* A quotation is cut at a number of bytes, which may be in the middle of a character. */
static void mend_cut_characters(char *message)
{
    while (*message != '\0') {
        int length = (int)strnlen(message, 4);
        if (xmlGetUTF8Char((const xmlChar *)message, &length) < 0) {
            *message = '.';
            length = 1;
        }
        message += length;
    }
}

/* A message that quotes one of these would look like nonsense. */
static void point_out_invisible(char *message, size_t size)
{
    static const char *const characters[][2] = {{NO_BREAK_SPACE, "a no-break space, U+00A0"},
                                                {"\xE2\x80\xAF", "a no-break space, U+202F"},
                                                {"\xE2\x80\x8B", "a zero-width space, U+200B"},
                                                {"\xEF\xBB\xBF", "a byte-order mark, U+FEFF"}};
    for (size_t i = 0; i < sizeof characters / sizeof *characters; i++) {
        size_t used = strlen(message);
        if (strstr(message, characters[i][0]) != NULL) {
            (void)snprintf(message + used, size - used, " (the text holds %s)", characters[i][1]);
        }
    }
}

__attribute__((format(printf, 3, 0))) static void
write_error(const struct xml_file *file, long line, const char *format, va_list arguments)
{
    /* Even a very long name leaves room for the cause. */
    int longest = (int)(file->error_size / 2);
    int used =
        line > 0 ? snprintf(file->error, file->error_size, "%.*s:%ld: ", longest, file->name, line)
                 : snprintf(file->error, file->error_size, "%.*s: ", longest, file->name);
    if (used > 0 && (size_t)used < file->error_size) {
        (void)vsnprintf(file->error + used, file->error_size - (size_t)used, format, arguments);
        mend_cut_characters(file->error + used);
        point_out_invisible(file->error + used, file->error_size - (size_t)used);
    }
    /* A quoted value can hold a line break, and the message goes into line-based logs. */
    for (char *at = file->error; *at != '\0'; at++) {
        if ((unsigned char)*at < ' ') {
            *at = ' ';
        }
    }
}

bool xml_fail(const struct xml_file *file, const xmlNode *element, const char *attribute,
              const char *format, ...)
{
    const char *place = file->text;
    long line = 0;
    if (find_start_tag(file->root, element, &place)) {
        line =
            xml_line_at(file->text, attribute != NULL ? find_attribute(place, attribute) : place);
    }

    va_list arguments;
    va_start(arguments, format);
    write_error(file, line, format, arguments);
    va_end(arguments);
    return false;
}

bool xml_fail_line(const struct xml_file *file, long line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_error(file, line, format, arguments);
    va_end(arguments);
    return false;
}

bool xml_fail_no_memory(const struct xml_file *file)
{
    return xml_fail_line(file, 0, "out of memory");
}
