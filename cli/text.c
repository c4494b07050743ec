#include "cli/text.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/outcome.h"

enum {
    ESCAPE_LENGTH = 4 /* \xNN */
};

_Noreturn static void give_up(void)
{
    (void)fputs("tenon: out of memory\n", stderr);
    _Exit(OUTCOME_UNFINISHED);
}

void *allocate(size_t size)
{
    void *memory = malloc(size > 0 ? size : 1);
    if (memory == NULL) {
        give_up();
    }
    return memory;
}

char *text_vformat(const char *format, va_list arguments)
{
    char *text;
    if (vasprintf(&text, format, arguments) < 0) {
        give_up();
    }
    return text;
}

static bool is_continuation(unsigned char byte)
{
    return (byte & 0xC0) == 0x80;
}

/* The length of the character that starts at `at`, or 0 if no valid one does. */
static size_t decode(const unsigned char *at, uint32_t *character)
{
    static const uint32_t lowest[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};

    *character = at[0];
    if (at[0] < 0x80) {
        return 1;
    }
    if (at[0] < 0xC0 || at[0] >= 0xF8) {
        return 0;
    }
    size_t length = at[0] >= 0xF0 ? 4 : at[0] >= 0xE0 ? 3 : 2;
    *character &= 0x7FU >> length;
    for (size_t i = 1; i < length; i++) {
        if (!is_continuation(at[i])) {
            return 0;
        }
        *character = *character << 6 | (at[i] & 0x3FU);
    }
    bool is_surrogate = *character >= 0xD800 && *character <= 0xDFFF;
    return *character >= lowest[length] && *character <= 0x10FFFF && !is_surrogate ? length : 0;
}

static bool disturbs_terminal(uint32_t character)
{
    bool is_control = character < 0x20 || (character >= 0x7F && character <= 0x9F);
    bool reorders = (character >= 0x2028 && character <= 0x202E) ||
                    (character >= 0x2066 && character <= 0x2069);
    return is_control || reorders;
}

static char *escape(const char *text, bool for_terminal)
{
    char *escaped = allocate(strlen(text) * ESCAPE_LENGTH + 1);
    char *end = escaped;

    for (const unsigned char *at = (const unsigned char *)text; *at != '\0';) {
        uint32_t character;
        size_t length = decode(at, &character);
        if (for_terminal && (*at == '\n' || *at == '\t')) {
            *end++ = ' ';
            at++;
        } else if (length == 0 || (for_terminal && disturbs_terminal(character))) {
            end += snprintf(end, ESCAPE_LENGTH + 1, "\\x%02x", *at++);
        } else {
            end = mempcpy(end, at, length);
            at += length;
        }
    }
    *end = '\0';
    return escaped;
}

char *text_as_utf8(const char *text)
{
    return escape(text, false);
}

char *text_for_terminal(const char *text)
{
    return escape(text, true);
}

size_t text_length(const char *text)
{
    size_t length = 0;
    for (; *text != '\0'; text++) {
        length += !is_continuation((unsigned char)*text);
    }
    return length;
}
