/* A statement that is being read, token by token. */
#ifndef TENON_CONFIG_WORKFLOW_SQL_H
#define TENON_CONFIG_WORKFLOW_SQL_H

#include <string.h>

#include "config/workflow_lexer.h"
#include "config/workflow_reader.h"

struct statement {
    struct reader *reader;
    const xmlNode *element;
    const char *text;
    enum sql_rules rules;
    const char *tail; /* once it is split: what is not sent, such as a last comment */
};

static inline struct token next_token(const struct statement *statement, struct token token)
{
    do {
        token = sql_token(statement->text, token.text + token.length, statement->rules);
    } while (token.kind == TOKEN_BLANK);
    return token;
}

static inline struct token first_token(const struct statement *statement)
{
    return next_token(statement, (struct token){.text = statement->text});
}

static inline bool is_symbol(struct token token, char symbol)
{
    return token.kind == TOKEN_SYMBOL && *token.text == symbol;
}

/* `words` ends with NULL. */
static inline bool is_one_of(struct token token, const char *const *words)
{
    for (; token.kind == TOKEN_WORD && *words != NULL; words++) {
        if (strlen(*words) == token.length &&
            xmlStrncasecmp((const xmlChar *)token.text, (const xmlChar *)*words,
                           (int)token.length) == 0) {
            return true;
        }
    }
    return false;
}

static inline bool is_word(struct token token, const char *word)
{
    return is_one_of(token, (const char *const[]){word, NULL});
}

/* The variables that the statement sets if it does not say. */
bool find_columns(const struct statement *statement, struct names *columns);

#endif
