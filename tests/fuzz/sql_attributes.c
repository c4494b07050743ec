/* Conditions, and values with parameters. */
#include <stdio.h>
#include <tenon.h>

#include "tests/fuzz/harness.h"
#include "tests/fuzz/sql.h"
#include "tm/datasets/exact.h"
#include "tm/saga/value.h"

static void print_operand(FILE *out, const struct operand *operand)
{
    (void)fputs(operand->is_variable ? ":" : operand->is_quoted ? "'" : "", out);
    for (const char *at = operand->text; at != NULL && *at != '\0'; at++) {
        (void)fprintf(out, *at == '\'' ? "'%c" : "%c", *at);
    }
    (void)fputs(operand->is_quoted ? "'" : "", out);
}

static char *print_condition(const struct condition *condition)
{
    static const char *const relations[] = {
        "=", "!=", "<", "<=", ">", ">=", "is null", "is not null"};
    char *text = NULL;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    EXPECT(out != NULL);
    for (size_t i = 0; i < condition->count; i++) {
        const struct comparison *item = &condition->items[i];
        (void)fputs(i == 0 ? "" : item->follows_or ? " or " : " and ", out);
        print_operand(out, &item->left);
        (void)fprintf(out, " %s ", relations[item->relation]);
        print_operand(out, &item->right);
    }
    EXPECT(fclose(out) == 0);
    return text;
}

/* Conditions and datasets each have their own decimals, which have to agree. */
static void check_comparison(struct comparison item)
{
    if (item.right.text == NULL || item.left.is_variable || item.right.is_variable) {
        return;
    }
    int order = item.left.is_quoted || item.right.is_quoted
                    ? strcmp(item.left.text, item.right.text)
                    : exact_compare(item.left.text, item.right.text);
    const bool expected[] = {order == 0, order != 0,  (order < 0),
                             order <= 0, (order > 0), order >= 0};
    item.follows_or = false;
    EXPECT(condition_holds(&(struct condition){&item, 1}, NULL) == expected[item.relation]);
}

/* "and" binds more tightly than "or". */
static void check_precedence(const struct condition *condition)
{
    bool any = false;
    bool all = true;
    for (size_t i = 0; i < condition->count; i++) {
        struct comparison alone = condition->items[i];
        any |= alone.follows_or && all;
        all |= alone.follows_or;
        alone.follows_or = false;
        all &= condition_holds(&(struct condition){&alone, 1}, NULL);
        check_comparison(alone);
    }
    EXPECT(condition_holds(condition, NULL) == (any || all));
}

static bool parse_condition(struct reader *reader, xmlNode *element, const char *text,
                            struct condition *condition)
{
    *reader->error = '\0';
    *condition = (struct condition){0};
    (void)xmlSetProp(element, (const xmlChar *)"if", (const xmlChar *)text);
    return read_condition(reader, element, condition);
}

void try_as_condition(struct reader *reader, xmlNode *element, const char *text)
{
    struct condition condition;
    if (!parse_condition(reader, element, text, &condition)) {
        expect_refusal(reader->error, file_of(element)->name);
        return;
    }
    EXPECT(condition.count > 0);
    check_precedence(&condition);
    char *printed = print_condition(&condition);
    EXPECT(parse_condition(reader, element, printed, &condition));
    char *again = print_condition(&condition);
    EXPECT(same_text(printed, again));
    free(again);
    free(printed);
}

void try_as_value(struct reader *reader, xmlNode *element, const char *text)
{
    struct pattern pattern = {0};
    *reader->error = '\0';
    (void)xmlSetProp(element, (const xmlChar *)"value", (const xmlChar *)text);
    if (!read_pattern(reader, element, "value", &pattern)) {
        expect_refusal(reader->error, file_of(element)->name);
        return;
    }
    /* With each variable set to its own name, only colons can be missing from the result. */
    json_t *variables = json_object();
    char *filled;
    for (size_t i = 0; i < pattern.parameters.count; i++) {
        const char *name = pattern.parameters.items[i];
        EXPECT(variable_set_text(variables, name, name) == TENON_OK);
    }
    EXPECT(pattern_fill(&pattern, variables, NULL, &filled) == TENON_OK);
    const char *at = filled;
    for (; *text != '\0'; text++) {
        EXPECT(*text == *at || *text == ':');
        at += *text == *at;
    }
    EXPECT(*at == '\0');
    free(filled);
    json_decref(variables);
}
