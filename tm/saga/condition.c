/* The `if` attribute. Numbers are compared digit by digit, so no precision is lost. */
#include <string.h>

#include "tm/saga/value.h"

#define DIGITS "0123456789"

struct decimal {
    int sign;
    const char *whole; /* without leading zeros */
    size_t whole_length;
    const char *fraction;
};

static bool parse_decimal(const char *text, struct decimal *decimal)
{
    const char *digits = text + (*text == '-' || *text == '+');
    const char *point = digits + strspn(digits, DIGITS);
    decimal->whole = digits + strspn(digits, "0");
    decimal->whole_length = (size_t)(point - decimal->whole);
    decimal->fraction = point + (*point == '.');
    decimal->sign = *text == '-' ? -1 : 1;
    if (digits[strspn(digits, "0.")] == '\0') {
        decimal->sign = 0;
    }
    return strpbrk(digits, DIGITS) != NULL &&
           decimal->fraction[strspn(decimal->fraction, DIGITS)] == '\0';
}

static int compare_magnitudes(const struct decimal *left, const struct decimal *right)
{
    if (left->whole_length != right->whole_length) {
        return left->whole_length < right->whole_length ? -1 : 1;
    }
    int order = memcmp(left->whole, right->whole, left->whole_length);
    const char *first = left->fraction;
    const char *second = right->fraction;
    while (order == 0 && (*first != '\0' || *second != '\0')) {
        order = (*first != '\0' ? *first++ : '0') - (*second != '\0' ? *second++ : '0');
    }
    return (order > 0) - (order < 0);
}

static int compare(const char *left, const char *right, bool as_text)
{
    struct decimal first;
    struct decimal second;
    if (as_text || !parse_decimal(left, &first) || !parse_decimal(right, &second)) {
        return strcmp(left, right);
    }
    return first.sign != second.sign ? first.sign - second.sign
                                     : first.sign * compare_magnitudes(&first, &second);
}

/* NULL for null. Bytes compare as their hex digits. */
static const char *text_of(const struct operand *operand, const json_t *variables)
{
    if (!operand->is_variable) {
        return operand->text;
    }
    const json_t *value = json_object_get(variables, operand->text);
    return json_is_string(value) ? json_string_value(value) : json_text_at(value, "hex");
}

static bool comparison_holds(const struct comparison *comparison, const json_t *variables)
{
    const char *left = text_of(&comparison->left, variables);
    const char *right = text_of(&comparison->right, variables);
    if (comparison->relation == RELATION_NULL || comparison->relation == RELATION_NOT_NULL) {
        return (left == NULL) == (comparison->relation == RELATION_NULL);
    }
    if (left == NULL || right == NULL) {
        return false;
    }
    int order = compare(left, right, comparison->left.is_quoted || comparison->right.is_quoted);
    switch (comparison->relation) {
    case RELATION_EQUAL:
        return order == 0;
    case RELATION_UNEQUAL:
        return order != 0;
    case RELATION_LESS:
        return order < 0;
    case RELATION_AT_MOST:
        return order <= 0;
    case RELATION_GREATER:
        return order > 0;
    default:
        return order >= 0;
    }
}

bool condition_holds(const struct condition *condition, const json_t *variables)
{
    bool holds = true;
    for (size_t i = 0; i < condition->count; i++) {
        if (condition->items[i].follows_or && holds) {
            return true;
        }
        holds = (holds || condition->items[i].follows_or) &&
                comparison_holds(&condition->items[i], variables);
    }
    return holds;
}
