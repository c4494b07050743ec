#include "config/xml_scan.h"

#include <string.h>

static bool starts_with(const char *text, const char *start)
{
    while (*start != '\0' && *text == *start) {
        text++;
        start++;
    }
    return *start == '\0';
}

static const char *skip_past(const char *text, const char *end)
{
    while (*text != '\0' && !starts_with(text, end)) {
        text++;
    }
    return *text != '\0' ? text + strlen(end) : text;
}

const char *xml_skip_non_tag(const char *markup)
{
    if (starts_with(markup, "<!--")) {
        return skip_past(markup + strlen("<!--"), "-->");
    }
    if (starts_with(markup, "<![CDATA[")) {
        return skip_past(markup, "]]>");
    }
    return starts_with(markup, "<?") ? skip_past(markup, "?>") : markup;
}

/* Only if nothing but white space comes before the next markup: in other text they may be data. */
static void unify_indentation(char *text)
{
    char *end = text;
    while (*end == ' ' || *end == '\t' || *end == '\n' || starts_with(end, NO_BREAK_SPACE)) {
        end += starts_with(end, NO_BREAK_SPACE) ? 2 : 1;
    }
    for (; (*end == '<' || *end == '\0') && text < end; text++) {
        *text = (char)((*text & 0x80) != 0 ? ' ' : *text);
    }
}

bool xml_is_curly_quote(const char *at)
{
    return starts_with(at, "\xE2\x80") && at[2] != '\0' &&
           strchr("\x98\x99\x9A\x9C\x9D\x9E", at[2]);
}

/* Moves from a tag's '<' to its '>', or to where it is malformed. */
static bool scan_tag(const struct xml_file *file, char **place)
{
    size_t attributes = 0;
    char *at = *place + 1;
    for (; *at != '\0' && *at != '>' && *at != '<'; at++) {
        if (*at == '"' || *at == '\'') {
            char *closing = strchr(at + 1, *at);
            /* A value that has run on is looked through: its closing quote may be a curly one. */
            bool is_closed = closing != NULL && memchr(at, '<', (size_t)(closing - at)) == NULL &&
                             (closing[1] == '\0' || strchr(" \t\n/>\xC2", closing[1]) != NULL);
            at = is_closed ? closing : at;
        } else if (starts_with(at, NO_BREAK_SPACE)) {
            at[0] = at[1] = ' ';
        } else if (xml_is_curly_quote(at)) {
            return xml_fail_line(file, xml_line_at(file->text, at),
                                 "a curly quote; XML needs straight quotes around a value");
        } else if (*at == '=' && ++attributes > XML_MOST_ATTRIBUTES) {
            return xml_fail_line(file, xml_line_at(file->text, at),
                                 "an element has at most %d attributes", XML_MOST_ATTRIBUTES);
        }
    }
    *place = at;
    return true;
}

/* Steps over what is not a tag. `text` is where some markup has ended. */
static char *reach_tag(char *text)
{
    char *markup;
    do {
        unify_indentation(text);
        markup = strchrnul(text, '<');
        text = (char *)xml_skip_non_tag(markup);
    } while (text != markup);
    return markup;
}

bool xml_scan(const struct xml_file *file)
{
    int depth = 0;
    for (char *at = file->text; *(at = reach_tag(at)) != '\0'; at += *at == '>') {
        const char *tag = at;
        if (tag[1] == '!') {
            return xml_fail_line(file, xml_line_at(file->text, tag), "%s",
                                 starts_with(tag, "<!DOCTYPE")
                                     ? XML_NO_DOCTYPE
                                     : "not well-formed XML: a comment starts with \"<!--\"");
        }
        if (!scan_tag(file, &at)) {
            return false;
        }
        if (tag[1] != '/' && depth == XML_MOST_DEPTH) {
            return xml_fail_line(file, xml_line_at(file->text, tag),
                                 "elements are nested more than %d deep; is an end tag missing?",
                                 XML_MOST_DEPTH);
        }
        depth += tag[1] == '/' ? -(depth > 0) : at[-1] != '/';
    }
    return file->text[strspn(file->text, " \t\n")] != '\0' ||
           xml_fail_line(file, 1, "the file is empty");
}
