/* The small languages in workflow files, without the XML around them. Every input is tried as a
 * statement in each dialect, as a condition and as a value with parameters. */
#include "tests/fuzz/sql.h"

#include <libxml/xmlstring.h>
#include <sqlite3.h>

#include "config/workflow_lexer.h"
#include "rm-adapters/common/sql_text.h"
#include "tests/fuzz/harness.h"

static struct xml_file file;
static char error[CONFIG_ERROR_SIZE];
static sqlite3 *judge;

/* The tokens cover the text exactly. Returns how many are `symbol`. */
static size_t count_symbols(const char *text, enum sql_rules rules, char symbol)
{
    size_t count = 0;
    const char *at = text;
    for (struct token token; (token = sql_token(text, at, rules)).kind != TOKEN_END;) {
        EXPECT(token.text == at && token.length > 0);
        count += token.kind != TOKEN_QUOTED && token.kind != TOKEN_BLANK && *at == symbol;
        at += token.kind == TOKEN_PARAMETER ? 1 : token.length; /* to a server, ':' and a word */
    }
    EXPECT(at == text + strlen(text));
    return count;
}

/* Put together again, the pieces are the statement, less what follows its last word. */
static void check_pieces(const struct pattern *pattern, const char *text, enum sql_rules rules)
{
    const char *at = text + strspn(text, " \t\n");
    for (size_t i = 0; i <= pattern->parameters.count; i++) {
        EXPECT(strncmp(at, pattern->pieces[i], strlen(pattern->pieces[i])) == 0);
        at += strlen(pattern->pieces[i]);
        if (i < pattern->parameters.count) {
            const char *name = pattern->parameters.items[i];
            EXPECT(*at == ':' && *name != '\0' && strncmp(at + 1, name, strlen(name)) == 0);
            at += 1 + strlen(name);
        }
    }
    for (struct token token; (token = sql_token(text, at, rules)).kind != TOKEN_END;) {
        EXPECT(token.kind == TOKEN_BLANK || *at == ';');
        at += token.length;
    }
}

/* The server is to get one statement, with a marker for each value and no other. SQLite's own
 * parser is a second opinion on that. It only compiles the statement. */
static void check_markers(const struct pattern *pattern, enum sql_rules rules)
{
    tenon_statement statement = {.text = pattern->pieces,
                                 .parameter_count = pattern->parameters.count};
    char *sent = sql_text_join(&statement, rules == RULES_POSTGRESQL);
    EXPECT(sent != NULL && count_symbols(sent, rules, ';') == 0);
    EXPECT(count_symbols(sent, rules, rules == RULES_POSTGRESQL ? '$' : '?') ==
           statement.parameter_count);

    sqlite3_stmt *compiled = NULL;
    const char *rest;
    if (rules == RULES_SQLITE &&
        sqlite3_prepare_v2(judge, sent, -1, &compiled, &rest) == SQLITE_OK) {
        EXPECT((size_t)sqlite3_bind_parameter_count(compiled) == statement.parameter_count);
        EXPECT(*rest == '\0');
    }
    (void)sqlite3_finalize(compiled);
    free(sent);
}

static void try_as_statement(struct reader *reader, const char *text)
{
    /* In the order of enum sql_rules. The last one's dialect is not known. */
    static const char *const resources[] = {"maria", "postgres", "lite", "odbc"};
    xmlNodeSetContent(file.root, NULL);
    xmlNodeAddContent(file.root, (const xmlChar *)text);
    for (enum sql_rules rules = 0; rules <= RULES_COUNT; rules++) {
        struct operation operation = {0};
        *error = '\0';
        (void)xmlSetProp(file.root, (const xmlChar *)"resource", (const xmlChar *)resources[rules]);
        if (!read_sql(reader, file.root, &operation)) {
            expect_refusal(error, file.name);
            continue;
        }
        for (size_t i = 0; i < operation.sets.count; i++) {
            const char *name = operation.sets.items[i];
            EXPECT(variable_length(name) == strlen(name) && strstr(text, name) != NULL);
        }
        if (rules < RULES_COUNT) {
            check_pieces(&operation.sql.text, text, rules);
            check_markers(&operation.sql.text, rules);
        }
    }
}

/* A PRAGMA would act while it is compiled. */
static int allow_only_queries(void *context, int action, const char *first, const char *second,
                              const char *database, const char *trigger)
{
    (void)context;
    (void)first;
    (void)second;
    (void)database;
    (void)trigger;
    return action == SQLITE_SELECT || action == SQLITE_READ || action == SQLITE_FUNCTION
               ? SQLITE_OK
               : SQLITE_DENY;
}

void fuzz_set_up(void)
{
    EXPECT(xml_file_open_text(&file, "fuzz.xml", "<sql/>", error, sizeof error));
    file.document->_private = &file;
    EXPECT(sqlite3_open(":memory:", &judge) == SQLITE_OK);
    EXPECT(sqlite3_exec(judge, "CREATE TABLE t (a, b)", NULL, NULL, NULL) == SQLITE_OK);
    EXPECT(sqlite3_set_authorizer(judge, allow_only_queries, NULL) == SQLITE_OK);
}

void fuzz_one(char *input, size_t size)
{
    struct definitions definitions = {0};
    struct reader reader = {.config = fuzz_config(), .definitions = &definitions, .error = error};
    (void)size;
    /* No other text gets through the XML parser. */
    if (xmlCheckUTF8((const xmlChar *)input)) {
        try_as_statement(&reader, input);
        try_as_condition(&reader, file.root, input);
        try_as_value(&reader, file.root, input);
    }
    reader_free_all(&definitions);
}
