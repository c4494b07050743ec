/* One <sql> element: its text cut at the parameters, and the names of the columns it selects. */
#include <stdlib.h>
#include <string.h>

#include "config/suggest.h"
#include "config/workflow_lexer.h"
#include "config/workflow_reader.h"
#include "config/xml_value.h"

struct statement {
    struct reader *reader;
    const xmlNode *element;
    const char *text;
    enum sql_rules rules;
};

static bool refuse(const struct statement *statement, const char *cause, struct token token)
{
    return xml_fail(file_of(statement->element), statement->element, NULL, "%s: %.40s", cause,
                    token.text);
}

static struct token next_token(const struct statement *statement, struct token token)
{
    do {
        token = sql_token(statement->text, token.text + token.length, statement->rules);
    } while (token.kind == TOKEN_BLANK);
    return token;
}

static struct token first_token(const struct statement *statement)
{
    return next_token(statement, (struct token){.text = statement->text});
}

static bool is_symbol(struct token token, char symbol)
{
    return token.kind == TOKEN_SYMBOL && *token.text == symbol;
}

/* `words` ends with NULL. */
static bool is_one_of(struct token token, const char *const *words)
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

static bool is_word(struct token token, const char *word)
{
    return is_one_of(token, (const char *const[]){word, NULL});
}

/* A marker of the server's own would take one of our values. */
static bool is_foreign_marker(const struct statement *statement, struct token token)
{
    return statement->rules == RULES_POSTGRESQL ? token.kind == TOKEN_WORD && *token.text == '$'
                                                : is_symbol(token, '?');
}

static bool check_opening(const struct statement *statement, struct token token)
{
    static const char *const controls[] = {"BEGIN", "START",    "COMMIT",    "END",
                                           "ABORT", "ROLLBACK", "SAVEPOINT", "RELEASE",
                                           "XA",    "PREPARE",  NULL};
    if (token.kind == TOKEN_END || is_symbol(token, ';')) {
        return xml_fail(file_of(statement->element), statement->element, NULL, "<sql> is empty");
    }
    return !is_one_of(token, controls) ||
           refuse(statement, "Tenon begins and ends an action's transaction; remove", token);
}

static bool split(const struct statement *statement, struct pattern *pattern)
{
    struct token token = first_token(statement);
    const char *piece = statement->text;
    const char *end = piece;

    if (!check_opening(statement, token)) {
        return false;
    }
    for (; token.kind != TOKEN_END && !is_symbol(token, ';');
         token = next_token(statement, token)) {
        if (token.kind == TOKEN_UNCLOSED) {
            return refuse(statement, "this quote or comment never ends", token);
        }
        if (is_foreign_marker(statement, token)) {
            return refuse(statement, "write a parameter as :name, not", token);
        }
        end = token.text + token.length;
        if (token.kind != TOKEN_PARAMETER) {
            continue;
        }
        if (pattern->parameters.count == WORKFLOW_MAX_PARAMETERS) {
            return refuse(statement, "the statement has too many parameters", token);
        }
        if (!pattern_extend(statement->reader, pattern, piece, (size_t)(token.text - piece),
                            token.text + 1)) {
            return false;
        }
        piece = end;
    }
    token = next_token(statement, token);
    if (token.kind != TOKEN_END) {
        return refuse(statement, "give each statement an <sql> of its own", token);
    }
    return pattern_extend(statement->reader, pattern, piece, (size_t)(end - piece), NULL);
}

/* The next token that is not inside parentheses; ')' stands for all that they hold. */
static struct token next_outer_token(const struct statement *statement, struct token token)
{
    int depth = 0;
    do {
        token = next_token(statement, token);
        depth += is_symbol(token, '(') - is_symbol(token, ')');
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

static bool find_columns(const struct statement *statement, struct names *columns)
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

/* The name of the resource's dialect; it runs up to a ';' or the end. */
static const char *dialect_of(const struct config_resource *resource)
{
    static const char key[] = "dialect=";
    const char *info = resource->open_info;
    for (const char *at = info; resource->library == NULL && (at = strstr(at, key)) != NULL; at++) {
        if (at == info || at[-1] == ';') {
            return at + strlen(key);
        }
    }
    return resource->driver;
}

static bool is_dialect(const struct config_resource *resource, const char *name)
{
    return strncmp(dialect_of(resource), name, strlen(name)) == 0;
}

static bool same_pattern(const struct pattern *left, const struct pattern *right)
{
    bool same = right->pieces != NULL && left->parameters.count == right->parameters.count;
    for (size_t i = 0; same && i < left->parameters.count; i++) {
        same = strcmp(left->pieces[i], right->pieces[i]) == 0;
    }
    return same;
}

/* Where the dialect shows only on connecting, all those that can read the text have to agree. */
static bool split_in_any_dialect(struct statement *statement, bool must_agree,
                                 struct pattern *pattern)
{
    struct statement trial = *statement;
    for (trial.rules = 0; trial.rules < RULES_COUNT; trial.rules++) {
        struct pattern found = {0};
        if (!split(&trial, &found)) {
            continue;
        }
        if (pattern->pieces == NULL) {
            *pattern = found;
            *statement = trial;
        } else if (must_agree && !same_pattern(pattern, &found)) {
            return xml_fail(file_of(statement->element), statement->element, NULL,
                            "databases differ on where this statement's parameters are; give the "
                            "resource a \"dialect\"");
        }
    }
    return pattern->pieces != NULL;
}

static bool split_for(struct statement *statement, int resource_index, struct pattern *pattern)
{
    if (resource_index < 0) {
        return split_in_any_dialect(statement, false, pattern);
    }
    const struct config_resource *resource = &statement->reader->config->resources[resource_index];
    if (is_dialect(resource, "mariadb") || is_dialect(resource, "mysql")) {
        statement->rules = RULES_MYSQL;
    } else if (is_dialect(resource, "postgresql")) {
        statement->rules = RULES_POSTGRESQL;
    } else if (is_dialect(resource, "sqlite")) {
        statement->rules = RULES_SQLITE;
    } else {
        return split_in_any_dialect(statement, true, pattern);
    }
    return split(statement, pattern);
}

bool check_resource(const struct reader *reader, const xmlNode *element, const char *name,
                    int index)
{
    const struct config *config = reader->config;
    if (index < 0) {
        struct suggestion suggestion;
        suggest_start(&suggestion, name);
        for (size_t i = 0; i < config->resource_count; i++) {
            suggest_offer(&suggestion, config->resources[i].name);
        }
        return xml_fail(file_of(element), element, "resource",
                        "there is no resource called \"%s\"; %s", name, suggest_text(&suggestion));
    }
    const struct config_resource *resource = &config->resources[index];
    if (resource->library != NULL && resource->extension_symbol == NULL) {
        return xml_fail(file_of(element), element, "resource",
                        "Tenon cannot run SQL through the XA switch of \"%s\"; use a <handler>",
                        name);
    }
    return index == config->log_resource ||
           !(is_dialect(resource, "sqlite") || is_dialect(resource, "other")) ||
           xml_fail(file_of(element), element, "resource",
                    "resource \"%s\" cannot prepare, so a step on it has to record its progress in "
                    "the same database; configure <log resource=\"%s\"/>",
                    name, name);
}

static bool read_resource(struct reader *reader, const xmlNode *element,
                          struct operation *operation)
{
    const xmlNode *holder = xml_attribute(element, "resource") != NULL ? element : element->parent;
    if (xml_attribute(holder, "resource") == NULL) {
        return xml_fail(file_of(element), element, NULL,
                        "<sql> needs a \"resource\", here or on its <action>");
    }
    if (!reader_attribute(reader, holder, "resource", &operation->sql.resource_name)) {
        return false;
    }
    operation->sql.resource = config_find_resource(reader->config, operation->sql.resource_name);
    return reader->is_reload ||
           check_resource(reader, holder, operation->sql.resource_name, operation->sql.resource);
}

static bool read_rows(const xmlNode *element, struct operation *operation)
{
    const char *text = xml_attribute(element, "rows");
    char *rest;
    operation->sql.most_rows = UINT64_MAX;
    if (text == NULL) {
        return true;
    }
    operation->sql.least_rows = strtoull(text, &rest, 10);
    if (strcmp(rest, "..") != 0) {
        operation->sql.most_rows = strtoull(*rest == '\0' ? text : rest + 2, NULL, 10);
    }
    return operation->sql.least_rows <= operation->sql.most_rows ||
           xml_fail(file_of(element), element, "rows", "rows=\"%.80s\" is an empty range", text);
}

bool read_sql(struct reader *reader, const xmlNode *element, struct operation *operation)
{
    xmlChar *content = xmlNodeGetContent(element);
    if (content == NULL) {
        return xml_fail_no_memory(file_of(element));
    }
    struct statement statement = {.reader = reader, .element = element};
    statement.text = (const char *)content + strspn((const char *)content, " \t\n");

    bool ok = read_resource(reader, element, operation) && read_rows(element, operation) &&
              split_for(&statement, operation->sql.resource, &operation->sql.text) &&
              (xml_attribute(element, "sets") != NULL
                   ? reader_names(reader, element, "sets", &operation->sets)
                   : find_columns(&statement, &operation->sets));
    operation->needs = operation->sql.text.parameters;
    operation->only_reads = is_word(first_token(&statement), "SELECT");
    xmlFree(content);
    return ok;
}
