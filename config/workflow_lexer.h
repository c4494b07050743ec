/* Cuts SQL into just enough tokens to tell a :parameter from text that looks like one. */
#ifndef TENON_CONFIG_WORKFLOW_LEXER_H
#define TENON_CONFIG_WORKFLOW_LEXER_H

#include <stddef.h>

/* Each follows its server's default settings. */
enum sql_rules {
    RULES_MYSQL,
    RULES_POSTGRESQL,
    RULES_SQLITE,
    RULES_COUNT
};

enum token_kind {
    TOKEN_END,
    TOKEN_BLANK, /* white space or a comment */
    TOKEN_WORD,
    TOKEN_QUOTED, /* a string or an identifier */
    TOKEN_PARAMETER,
    TOKEN_SYMBOL,
    TOKEN_EXECUTABLE, /* a comment that MySQL or MariaDB runs */
    TOKEN_UNCLOSED    /* a quote or comment that never ends */
};

struct token {
    enum token_kind kind;
    const char *text;
    size_t length;
};

/* The token at `at`, which lies in the statement that begins at `start`. */
struct token sql_token(const char *start, const char *at, enum sql_rules rules);

#endif
