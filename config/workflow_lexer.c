#include "config/workflow_lexer.h"

#include <stdbool.h>
#include <string.h>

#include "config/workflow_reader.h"

/* The functions that skip something return what follows it, or NULL if it never ends. */

static bool is_word_byte(char byte)
{
    return (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
           (byte >= '0' && byte <= '9') || byte == '_' || byte == '$' || (byte & 0x80) != 0;
}

static const char *skip_quoted(const char *at, char closing, bool has_backslashes)
{
    for (at++; *at != '\0'; at++) {
        if ((has_backslashes && at[0] == '\\' && at[1] != '\0') ||
            (closing != ']' && at[0] == closing && at[1] == closing)) {
            at++;
        } else if (*at == closing) {
            return at + 1;
        }
    }
    return NULL;
}

static const char *skip_block_comment(const char *at, bool nests)
{
    int depth = 1;
    for (at += 2; *at != '\0' && depth > 0; at++) {
        if (at[0] == '*' && at[1] == '/') {
            depth--;
            at++;
        } else if (nests && at[0] == '/' && at[1] == '*') {
            depth++;
            at++;
        }
    }
    return depth == 0 ? at : NULL;
}

/* The length of the $tag$ at `at`, or 0. */
static size_t dollar_tag_length(const char *at)
{
    size_t length = 1;
    while (at[length] != '$' && is_word_byte(at[length])) {
        length++;
    }
    return at[length] == '$' && (at[1] < '0' || at[1] > '9') ? length + 1 : 0;
}

static const char *skip_dollar_quoted(const char *at)
{
    size_t length = dollar_tag_length(at);
    const char *closing = strchr(at + length, '$');
    while (closing != NULL && strncmp(closing, at, length) != 0) {
        closing = strchr(closing + 1, '$');
    }
    return closing != NULL ? closing + length : NULL;
}

static bool starts_line_comment(const char *at, enum sql_rules rules)
{
    bool has_dashes = at[0] == '-' && at[1] == '-';
    /* To MySQL, 1--1 is a subtraction. */
    return rules == RULES_MYSQL ? *at == '#' || (has_dashes && (unsigned char)at[2] <= ' ')
                                : has_dashes;
}

/* Not in a cast (a::text), nor straight after a name or a number, as in the slice a[1:n]. */
static bool starts_parameter(const char *start, const char *at)
{
    return *at == ':' && variable_length(at + 1) > 0 &&
           (at == start || (at[-1] != ':' && !is_word_byte(at[-1])));
}

static struct token make_token(enum token_kind kind, const char *at, const char *end)
{
    return end != NULL ? (struct token){kind, at, (size_t)(end - at)}
                       : (struct token){TOKEN_UNCLOSED, at, strlen(at)};
}

struct token sql_token(const char *start, const char *at, enum sql_rules rules)
{
    if (*at == '\0') {
        return make_token(TOKEN_END, at, at);
    }
    if ((unsigned char)*at <= ' ') {
        return make_token(TOKEN_BLANK, at, at + 1);
    }
    if (starts_line_comment(at, rules)) {
        return make_token(TOKEN_BLANK, at, at + strcspn(at, "\n"));
    }
    if (at[0] == '/' && at[1] == '*') {
        bool is_run = rules == RULES_MYSQL && at[at[2] == 'M' ? 3 : 2] == '!';
        return make_token(is_run ? TOKEN_EXECUTABLE : TOKEN_BLANK, at,
                          skip_block_comment(at, rules == RULES_POSTGRESQL));
    }
    if (*at == '\'' || *at == '"') {
        return make_token(TOKEN_QUOTED, at, skip_quoted(at, *at, rules == RULES_MYSQL));
    }
    if ((*at == '`' && rules != RULES_POSTGRESQL) || (*at == '[' && rules == RULES_SQLITE)) {
        return make_token(TOKEN_QUOTED, at, skip_quoted(at, *at == '`' ? '`' : ']', false));
    }
    if (rules == RULES_POSTGRESQL && (*at == 'E' || *at == 'e') && at[1] == '\'') {
        return make_token(TOKEN_QUOTED, at, skip_quoted(at + 1, '\'', true));
    }
    if (rules == RULES_POSTGRESQL && *at == '$' && dollar_tag_length(at) > 0) {
        return make_token(TOKEN_QUOTED, at, skip_dollar_quoted(at));
    }
    if (starts_parameter(start, at)) {
        return make_token(TOKEN_PARAMETER, at, at + 1 + variable_length(at + 1));
    }
    const char *end = at;
    while (is_word_byte(*end)) {
        end++;
    }
    return end > at ? make_token(TOKEN_WORD, at, end) : make_token(TOKEN_SYMBOL, at, at + 1);
}
