/* The small languages inside attributes: values with parameters, and conditions. */
#include <string.h>

#include "config/workflow_reader.h"
#include "config/xml_value.h"

#define DIGITS "0123456789"

size_t variable_length(const char *text)
{
    static const char allowed[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_" DIGITS;
    return strspn(text, DIGITS) > 0 ? 0 : strspn(text, allowed);
}

bool pattern_extend(struct reader *reader, struct pattern *pattern, const char *piece,
                    size_t piece_length, const char *parameter)
{
    struct names pieces = {.items = pattern->pieces, .count = pattern->parameters.count};
    if (!reader_add_name(reader, &pieces, reader_copy(reader, piece, piece_length))) {
        return false;
    }
    pattern->pieces = pieces.items;
    return parameter == NULL ||
           reader_add_name(reader, &pattern->parameters,
                           reader_copy(reader, parameter, variable_length(parameter)));
}

bool read_pattern(struct reader *reader, const xmlNode *element, const char *name,
                  struct pattern *pattern)
{
    const char *text = xml_attribute(element, name);
    if (text == NULL) {
        return true;
    }
    char *piece = reader_allocate(reader, strlen(text) + 1, 1);
    size_t length = 0;
    while (piece != NULL && *text != '\0') {
        if (text[0] != ':' || variable_length(text + 1) == 0) {
            piece[length++] = *text;
            /* Only where it has to be, so that an address such as [::1] stays as it is. */
            text += strncmp(text, "::", 2) == 0 && variable_length(text + 2) > 0 ? 2 : 1;
            continue;
        }
        if (pattern->parameters.count == WORKFLOW_MAX_PARAMETERS) {
            return xml_fail(file_of(element), element, name, "\"%s\" has more than %d parameters",
                            name, WORKFLOW_MAX_PARAMETERS);
        }
        if (!pattern_extend(reader, pattern, piece, length, text + 1)) {
            return false;
        }
        text += 1 + variable_length(text + 1);
        length = 0;
    }
    return piece != NULL && pattern_extend(reader, pattern, piece, length, NULL);
}

struct scanner {
    struct reader *reader;
    const xmlNode *element;
    const char *at;
};

static bool expected(const struct scanner *scanner, const char *what)
{
    return xml_fail(file_of(scanner->element), scanner->element, "if",
                    "the condition needs %s %s%.30s%s", what,
                    *scanner->at != '\0' ? "at \"" : "at its end", scanner->at,
                    *scanner->at != '\0' ? "\"" : "");
}

/* Takes a symbol, or a whole word in either case. */
static bool take(struct scanner *scanner, const char *token)
{
    size_t length = strlen(token);
    scanner->at += strspn(scanner->at, " ");
    if (xmlStrncasecmp((const xmlChar *)scanner->at, (const xmlChar *)token, (int)length) != 0 ||
        (variable_length(token) > 0 && variable_length(scanner->at) != length)) {
        return false;
    }
    scanner->at += length;
    return true;
}

static bool read_quoted(struct scanner *scanner, struct operand *operand)
{
    char *text = reader_allocate(scanner->reader, strlen(scanner->at) + 1, 1);
    if (text == NULL) {
        return false;
    }
    *operand = (struct operand){.text = text, .is_quoted = true};
    while (scanner->at[0] != '\'' || scanner->at[1] == '\'') {
        if (*scanner->at == '\0') {
            return expected(scanner, "a closing quote");
        }
        *text++ = *scanner->at;
        scanner->at += *scanner->at == '\'' ? 2 : 1;
    }
    scanner->at++;
    return true;
}

static size_t number_length(const char *text)
{
    size_t sign = *text == '-';
    size_t whole = strspn(text + sign, DIGITS);
    size_t fraction = text[sign + whole] == '.' ? strspn(text + sign + whole + 1, DIGITS) : 0;
    return whole == 0 ? 0 : sign + whole + (fraction > 0 ? fraction + 1 : 0);
}

static bool read_operand(struct scanner *scanner, struct operand *operand)
{
    if (take(scanner, "'")) {
        return read_quoted(scanner, operand);
    }
    operand->is_variable = take(scanner, ":");
    size_t length =
        operand->is_variable ? variable_length(scanner->at) : number_length(scanner->at);
    if (length == 0) {
        return expected(scanner, "a :variable, a number or 'text'");
    }
    operand->text = reader_copy(scanner->reader, scanner->at, length);
    scanner->at += length;
    return operand->text != NULL;
}

static bool read_comparison(struct scanner *scanner, struct comparison *comparison)
{
    static const struct {
        const char *symbol;
        enum relation relation;
    } relations[] = {{"!=", RELATION_UNEQUAL},  {"<>", RELATION_UNEQUAL}, {"<=", RELATION_AT_MOST},
                     {">=", RELATION_AT_LEAST}, {"<", RELATION_LESS},     {">", RELATION_GREATER},
                     {"=", RELATION_EQUAL}};

    if (!read_operand(scanner, &comparison->left)) {
        return false;
    }
    if (take(scanner, "is")) {
        comparison->relation = take(scanner, "not") ? RELATION_NOT_NULL : RELATION_NULL;
        return take(scanner, "null") || expected(scanner, "\"null\"");
    }
    for (size_t i = 0; i < sizeof relations / sizeof *relations; i++) {
        if (take(scanner, relations[i].symbol)) {
            comparison->relation = relations[i].relation;
            return read_operand(scanner, &comparison->right);
        }
    }
    return expected(scanner, "=, !=, <, <=, >, >= or \"is null\"");
}

bool read_condition(struct reader *reader, const xmlNode *element, struct condition *condition)
{
    enum {
        MOST_COMPARISONS = 16
    };
    struct scanner scanner = {reader, element, xml_attribute(element, "if")};
    if (scanner.at == NULL) {
        return true;
    }
    condition->items = reader_allocate(reader, MOST_COMPARISONS, sizeof *condition->items);
    for (bool follows_or = false; condition->items != NULL;) {
        if (condition->count == MOST_COMPARISONS) {
            return xml_fail(file_of(element), element, "if",
                            "a condition has at most %d comparisons", MOST_COMPARISONS);
        }
        struct comparison *comparison = &condition->items[condition->count++];
        comparison->follows_or = follows_or;
        if (!read_comparison(&scanner, comparison)) {
            return false;
        }
        follows_or = take(&scanner, "or");
        if (!follows_or && !take(&scanner, "and")) {
            return *scanner.at == '\0' || expected(&scanner, "\"and\" or \"or\"");
        }
    }
    return false;
}
