/* The names of the columns that a statement selects or returns. */
#include "config/workflow_sql.h"

/* The next token that is not inside brackets; the closing one stands for all that they hold. */
static struct token next_outer_token(const struct statement *statement, struct token token)
{
    int depth = 0;
    do {
        token = next_token(statement, token);
        depth += is_symbol(token, '(') + is_symbol(token, '[') - is_symbol(token, ')') -
                 is_symbol(token, ']');
    } while (depth > 0 && token.kind != TOKEN_END);
    return token;
}

/* The word after which the result's columns are listed, or the end. */
static struct token find_column_list(const struct statement *statement)
{
    static const char *const verbs[] = {"INSERT", "UPDATE", "DELETE", "REPLACE",
                                        "MERGE",  "CREATE", NULL};
    struct token token = first_token(statement);
    bool writes = false;
    while (token.kind != TOKEN_END && !is_word(token, writes ? "RETURNING" : "SELECT")) {
        writes |= is_one_of(token, verbs);
        token = next_outer_token(statement, token);
    }
    return token;
}

/* Takes the `last` token of a column as its name if it is the column itself, or an alias. */
static bool add_column(const struct statement *statement, struct token before, struct token last,
                       bool is_plain, struct names *columns)
{
    static const char *const keywords[] = {"NULL", "TRUE", "FALSE", "END", NULL};
    size_t quote = last.kind == TOKEN_QUOTED && (*last.text == '"' || *last.text == '`');
    size_t length = last.length - 2 * quote;
    bool is_name = (last.kind == TOKEN_WORD || quote > 0) && length > 0 &&
                   variable_length(last.text + quote) == length && !is_one_of(last, keywords);
    if (!is_name || !(is_plain || is_word(before, "AS") || is_symbol(before, ')'))) {
        return true;
    }
    return reader_add_name(statement->reader, columns,
                           reader_copy(statement->reader, last.text + quote, length));
}

bool find_columns(const struct statement *statement, struct names *columns)
{
    static const char *const clauses[] = {"FROM",  "INTO", "WHERE",     "GROUP",  "ORDER", "LIMIT",
                                          "UNION", "FOR",  "INTERSECT", "EXCEPT", NULL};
    struct token token = find_column_list(statement);
    do {
        struct token before = {.text = ""};
        struct token last = before;
        bool is_plain = true; /* so far "column" or "table.column" */
        size_t count = 0;
        while ((token = next_outer_token(statement, token)).kind != TOKEN_END &&
               !is_symbol(token, ',') && !is_symbol(token, ';') &&
               (!is_one_of(token, clauses) || is_word(last, "DISTINCT") || is_symbol(last, '.'))) {
            if (count > 0 || !is_word(token, "DISTINCT")) {
                is_plain &= is_symbol(token, '.') == (count++ % 2 == 1);
                before = last;
                last = token;
            }
        }
        if (!add_column(statement, before, last, is_plain, columns)) {
            return false;
        }
    } while (is_symbol(token, ','));
    return true;
}
