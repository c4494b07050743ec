/* One <sql> element: its resource, and its text cut at the parameters. */
#include <stdlib.h>
#include <string.h>

#include "config/suggest.h"
#include "config/workflow_sql.h"
#include "config/xml_scan.h"
#include "config/xml_value.h"

static bool refuse(const struct statement *statement, const char *cause, struct token token)
{
    return xml_fail(file_of(statement->element), statement->element, NULL, "%s: %.40s", cause,
                    token.text);
}

/* A marker of the server's own would take one of our values. */
static bool is_foreign_marker(const struct statement *statement, struct token token)
{
    static const char *const starts[] = {
        [RULES_MYSQL] = "?", [RULES_POSTGRESQL] = "$", [RULES_SQLITE] = "?$@#:"};
    return (token.kind == TOKEN_WORD || token.kind == TOKEN_SYMBOL) &&
           strchr(starts[statement->rules], *token.text) != NULL;
}

/* What is wrong with a token, or NULL. */
static const char *find_fault(const struct statement *statement, struct token token)
{
    if (token.kind == TOKEN_UNCLOSED) {
        return "this quote or comment never ends";
    }
    if (token.kind == TOKEN_EXECUTABLE) {
        return "the server would run this comment; write it as plain SQL";
    }
    if (is_foreign_marker(statement, token)) {
        return "write a parameter as :name, not";
    }
    /* To a server these are letters, so it would refuse the statement only in the midst of a run.
     */
    for (size_t i = 0; token.kind == TOKEN_WORD && i < token.length; i++) {
        if (strncmp(token.text + i, NO_BREAK_SPACE, strlen(NO_BREAK_SPACE)) == 0) {
            return "SQL needs plain spaces";
        }
        if (xml_is_curly_quote(token.text + i)) {
            return "SQL needs straight quotes, not curly ones";
        }
    }
    return NULL;
}

static bool check_opening(const struct statement *statement, struct token token)
{
    static const char *const controls[] = {"BEGIN", "START",    "COMMIT",    "END",
                                           "ABORT", "ROLLBACK", "SAVEPOINT", "RELEASE",
                                           "XA",    "PREPARE",  NULL};
    if (token.kind == TOKEN_END || is_symbol(token, ';')) {
        return xml_fail(file_of(statement->element), statement->element, NULL, "<%s> is empty",
                        xml_name(statement->element));
    }
    /* A <query> is a condition, which may well begin with a column called "start". */
    return xml_is(statement->element, "query") || !is_one_of(token, controls) ||
           refuse(statement, "Tenon begins and ends an action's transaction; remove", token);
}

static bool split(struct statement *statement, struct pattern *pattern)
{
    struct token token = first_token(statement);
    const char *piece = statement->text;
    const char *end = piece;

    if (!check_opening(statement, token)) {
        return false;
    }
    for (; token.kind != TOKEN_END && !is_symbol(token, ';');
         token = next_token(statement, token)) {
        const char *fault = find_fault(statement, token);
        if (fault != NULL) {
            return refuse(statement, fault, token);
        }
        end = token.text + token.length;
        if (token.kind != TOKEN_PARAMETER) {
            continue;
        }
        if (pattern->parameters.count == WORKFLOW_MAX_PARAMETERS) {
            return xml_fail(file_of(statement->element), statement->element, NULL,
                            "a statement has at most %d parameters", WORKFLOW_MAX_PARAMETERS);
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
    statement->tail = end;
    return pattern_extend(statement->reader, pattern, piece, (size_t)(end - piece), NULL);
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

/* What MySQL takes for a last comment may be PostgreSQL's "# 1 WHERE ...", and the other way round.
 */
static bool is_tail_blank_to_all(struct statement statement)
{
    for (statement.rules = 0; statement.rules < RULES_COUNT; statement.rules++) {
        struct token token = next_token(&statement, (struct token){.text = statement.tail});
        if (token.kind != TOKEN_END && !is_symbol(token, ';')) {
            return false;
        }
    }
    return true;
}

/* Where the dialect shows only on connecting, all those that can read the text have to agree. */
static bool split_in_any_dialect(struct statement *statement, bool must_agree,
                                 struct pattern *pattern)
{
    struct statement trial = *statement;
    for (trial.rules = 0; trial.rules < RULES_COUNT; trial.rules++) {
        struct pattern found = {0};
        bool is_readable = split(&trial, &found);
        if (trial.reader->is_exhausted) {
            return false;
        }
        if (!is_readable) {
            continue;
        }
        if (pattern->pieces == NULL) {
            *pattern = found;
            *statement = trial;
        }
        if (must_agree && (!same_pattern(pattern, &found) || !is_tail_blank_to_all(trial))) {
            return xml_fail(
                file_of(statement->element), statement->element, NULL,
                "databases differ on where this statement's parameters or comments are; "
                "give the resource a \"dialect\"");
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
