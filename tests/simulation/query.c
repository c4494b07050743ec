#include "tests/simulation/query.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "tests/simulation/world.h"
#include "tm/base/hash.h"

/* Statements that are one dialect's own, known by a function that they call. */
static const struct {
    const char *mark;
    enum query_kind kind;
} idioms[] = {
    {"UTC_TIMESTAMP(", QUERY_CLOCK},
    {"clock_timestamp(", QUERY_CLOCK},
    {"GET_LOCK(", QUERY_TAKE_LOCK},
    {"pg_try_advisory_lock(", QUERY_TAKE_LOCK},
    {"IS_USED_LOCK(", QUERY_INSPECT_LOCK},
    {"pg_try_advisory_xact_lock_shared(", QUERY_INSPECT_LOCK},
    {"PRAGMA journal_mode", QUERY_NOTHING},
};

struct known_text {
    struct query *query; /* NULL for a name */
    UT_hash_handle hh;
    char text[];
};

static struct known_text *known_texts;

struct parser {
    const char *text;
    const char *at;
    size_t parameters;
};

static void *allocate(size_t size)
{
    void *memory = calloc(1, size);
    if (memory == NULL) {
        violate(MODEL_IS_COMPLETE, "out of memory");
    }
    return memory;
}

static struct known_text *intern(const char *text, size_t length)
{
    struct known_text *known;
    HASH_FIND(hh, known_texts, text, length, known);
    if (known == NULL) {
        known = allocate(sizeof *known + length + 1);
        memcpy(known->text, text, length);
        HASH_ADD_KEYPTR(hh, known_texts, known->text, length, known);
    }
    return known;
}

const char *query_name(const char *text)
{
    return intern(text, strlen(text))->text;
}

static _Noreturn void give_up(const struct parser *parser)
{
    violate(MODEL_IS_COMPLETE, "tests/simulation/query.c does not know \"%.30s\" in: %s",
            parser->at, parser->text);
}

static bool is_word_part(char character)
{
    return isalnum((unsigned char)character) || character == '_';
}

static void advance(struct parser *parser, size_t length)
{
    parser->at += length;
    parser->at += strspn(parser->at, " ");
}

static bool accept(struct parser *parser, const char *words)
{
    size_t length = strlen(words);
    if (strncmp(parser->at, words, length) != 0 ||
        (is_word_part(words[length - 1]) && is_word_part(parser->at[length]))) {
        return false;
    }
    advance(parser, length);
    return true;
}

static void expect(struct parser *parser, const char *words)
{
    if (!accept(parser, words)) {
        give_up(parser);
    }
}

static const char *take_word(struct parser *parser)
{
    size_t length = 0;
    while (is_word_part(parser->at[length])) {
        length++;
    }
    if (length == 0) {
        give_up(parser);
    }
    const char *word = intern(parser->at, length)->text;
    advance(parser, length);
    return word;
}

/* Returns whether the type is numeric. */
static bool take_type(struct parser *parser)
{
    bool is_text = accept(parser, "VARCHAR") || accept(parser, "TEXT");
    if (!is_text && !accept(parser, "INTEGER") && !accept(parser, "BIGINT")) {
        expect(parser, "DECIMAL");
    }
    if (accept(parser, "(")) {
        (void)take_word(parser);
        expect(parser, ")");
    }
    return !is_text;
}

static struct term *take_term(struct parser *parser)
{
    struct term *term = allocate(sizeof *term);
    if (accept(parser, "?")) {
        *term = (struct term){.kind = TERM_PARAMETER, .parameter = parser->parameters++};
    } else if (*parser->at == '\'') {
        size_t length = strcspn(++parser->at, "'");
        term->text = intern(parser->at, length)->text;
        parser->at += length;
        expect(parser, "'");
    } else if (accept(parser, "SPACE(0)")) {
        term->text = intern("", 0)->text;
    } else if (accept(parser, "CAST(")) {
        *term = (struct term){.kind = TERM_AS_NUMBER, .left = take_term(parser)};
        if (!accept(parser, "AS") || !take_type(parser)) {
            give_up(parser);
        }
        expect(parser, ")");
    } else if (accept(parser, "SUBSTR(")) {
        *term = (struct term){.kind = TERM_TAIL, .left = take_term(parser)};
        expect(parser, ",");
        term->right = take_term(parser);
        expect(parser, ")");
    } else if (!accept(parser, "NULL")) {
        term->kind = isdigit((unsigned char)*parser->at) ? TERM_NUMBER : TERM_COLUMN;
        term->text = take_word(parser);
    }
    if (!accept(parser, "+")) {
        return term;
    }
    struct term *sum = allocate(sizeof *sum);
    *sum = (struct term){.kind = TERM_SUM, .left = term, .right = take_term(parser)};
    return sum;
}

static struct term *take_terms(struct parser *parser)
{
    struct term *first = take_term(parser);
    first->next = accept(parser, ",") ? take_terms(parser) : NULL;
    return first;
}

static void take_select(struct parser *parser, struct query *query);

static struct test *take_tests(struct parser *parser)
{
    struct test *test = allocate(sizeof *test);
    test->left = take_term(parser);
    test->is_negated = accept(parser, "NOT");
    if (accept(parser, "IN (")) {
        test->orders = ORDER_EQUAL;
        if (accept(parser, "SELECT")) {
            test->subquery = allocate(sizeof *test->subquery);
            take_select(parser, test->subquery);
        } else {
            test->values = take_terms(parser);
        }
        expect(parser, ")");
    } else {
        test->orders = accept(parser, "<") ? ORDER_LESS : 0;
        test->orders |= accept(parser, ">") ? ORDER_GREATER : 0;
        test->orders |= accept(parser, "=") ? ORDER_EQUAL : 0;
        if (test->orders == 0) {
            give_up(parser);
        }
        test->values = take_term(parser);
    }
    test->next = accept(parser, "AND") ? take_tests(parser) : NULL;
    return test;
}

static void take_where(struct parser *parser, struct query *query)
{
    query->tests = accept(parser, "WHERE") ? take_tests(parser) : NULL;
}

static void take_select(struct parser *parser, struct query *query)
{
    query->terms = take_terms(parser);
    expect(parser, "FROM");
    query->source = take_word(parser);
    take_where(parser, query);
    query->order = accept(parser, "ORDER BY") ? take_terms(parser) : NULL;
    query->limit = accept(parser, "LIMIT") ? strtoul(take_word(parser), NULL, 10) : 0;
    query->locks_shared = accept(parser, "LOCK IN SHARE MODE") || accept(parser, "FOR KEY SHARE");
}

static size_t take_column(struct parser *parser, struct query *query)
{
    if (query->column_count == MOST_COLUMNS) {
        give_up(parser);
    }
    query->columns[query->column_count] = take_word(parser);
    return query->column_count++;
}

static void take_definition(struct parser *parser, struct query *query)
{
    bool is_key = accept(parser, "PRIMARY KEY (");
    if (!is_key && !accept(parser, "UNIQUE (")) {
        size_t column = take_column(parser, query);
        query->is_numeric[column] = take_type(parser);
        (void)accept(parser, "NOT NULL");
        query->is_key[column] = accept(parser, "PRIMARY KEY");
        return;
    }
    /* The library's UNIQUE lists contain the key, so they are only indexes. */
    do {
        const char *name = take_word(parser);
        for (size_t i = 0; i < query->column_count; i++) {
            query->is_key[i] |= is_key && query->columns[i] == name;
        }
    } while (accept(parser, ","));
    expect(parser, ")");
}

static void take_create(struct parser *parser, struct query *query)
{
    (void)accept(parser, "IF NOT EXISTS");
    query->target = take_word(parser);
    expect(parser, "(");
    do {
        take_definition(parser, query);
    } while (accept(parser, ","));
    expect(parser, ")");
    if (accept(parser, "ENGINE=InnoDB")) {
        advance(parser, strlen(parser->at));
    }
}

static void take_insert(struct parser *parser, struct query *query)
{
    query->target = take_word(parser);
    expect(parser, "(");
    do {
        (void)take_column(parser, query);
    } while (accept(parser, ","));
    expect(parser, ")");
    if (accept(parser, "SELECT")) {
        take_select(parser, query);
    } else {
        expect(parser, "VALUES (");
        query->terms = take_terms(parser);
        expect(parser, ")");
    }
}

static void take_update(struct parser *parser, struct query *query)
{
    struct term **last = &query->terms;
    query->source = query->target = take_word(parser);
    (void)accept(parser, "FORCE INDEX (PRIMARY)");
    expect(parser, "SET");
    do {
        (void)take_column(parser, query);
        expect(parser, "=");
        *last = take_term(parser);
        last = &(*last)->next;
    } while (accept(parser, ","));
    take_where(parser, query);
}

static void take_delete(struct parser *parser, struct query *query)
{
    (void)accept(parser, "d");
    expect(parser, "FROM");
    query->source = query->target = take_word(parser);
    (void)accept(parser, "d FORCE INDEX (PRIMARY)");
    take_where(parser, query);
}

static void parse(struct query *query)
{
    static const struct {
        const char *opening;
        enum query_kind kind;
        void (*take)(struct parser *parser, struct query *query);
    } statements[] = {{"SELECT", QUERY_SELECT, take_select},
                      {"CREATE TABLE", QUERY_CREATE, take_create},
                      {"INSERT INTO", QUERY_INSERT, take_insert},
                      {"UPDATE", QUERY_UPDATE, take_update},
                      {"DELETE", QUERY_DELETE, take_delete}};
    struct parser parser = {.text = query->text, .at = query->text};

    for (size_t i = 0; i < sizeof idioms / sizeof *idioms; i++) {
        if (strstr(query->text, idioms[i].mark) != NULL) {
            query->kind = idioms[i].kind;
            return;
        }
    }
    for (size_t i = 0; i < sizeof statements / sizeof *statements; i++) {
        if (accept(&parser, statements[i].opening)) {
            query->kind = statements[i].kind;
            statements[i].take(&parser, query);
            break;
        }
    }
    if (*parser.at != '\0') {
        give_up(&parser);
    }
}

const struct query *query_parse(const char *text)
{
    struct known_text *known = intern(text, strlen(text));
    if (known->query == NULL) {
        known->query = allocate(sizeof *known->query);
        known->query->text = known->text;
        parse(known->query);
    }
    return known->query;
}
