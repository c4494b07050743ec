#include "tm/datasets/exact.h"

#include <string.h>

#define DIGITS "0123456789"

struct number {
    bool is_negative;
    const char *whole, *fraction;
    long whole_length; /* without leading zeros */
    long scale;
};

static const char *skip_sign(const char *text)
{
    return text + (*text == '-' || *text == '+');
}

static struct number split(const char *text)
{
    struct number number = {.whole = skip_sign(text)};
    number.is_negative = *text == '-' && number.whole[strspn(number.whole, "0.")] != '\0';
    number.whole += strspn(number.whole, "0");
    number.whole_length = (long)strspn(number.whole, DIGITS);
    number.fraction = number.whole + number.whole_length;
    number.fraction += *number.fraction == '.';
    number.scale = (long)strlen(number.fraction);
    return number;
}

/* The digit that counts ten to the `power`. */
static int digit(const struct number *number, long power)
{
    if (power >= number->whole_length || -power > number->scale) {
        return 0;
    }
    return (power >= 0 ? number->whole[number->whole_length - 1 - power]
                       : number->fraction[-power - 1]) -
           '0';
}

static long larger(long left, long right)
{
    return left > right ? left : right;
}

static int compare_sizes(const struct number *left, const struct number *right)
{
    long last = -larger(left->scale, right->scale);
    int order = 0;
    for (long power = larger(left->whole_length, right->whole_length) - 1;
         order == 0 && power >= last; power--) {
        order = digit(left, power) - digit(right, power);
    }
    return order;
}

/* `big` is at least as far from zero as `small`. Digits are written from the right. */
static const char *sum(struct arena *arena, const struct number *big, const struct number *small,
                       long scale)
{
    int direction = big->is_negative == small->is_negative ? 1 : -1;
    size_t size = (size_t)(big->whole_length + scale) + sizeof "-0.";
    char *text = arena_array(arena, size, 1);
    if (text == NULL) {
        return NULL;
    }
    char *at = text + size - 1;
    int carry = 0;
    for (long power = -scale; power <= big->whole_length; power++) {
        int total = digit(big, power) + direction * digit(small, power) + carry;
        carry = total < 0 ? -1 : total / 10;
        if (power == 0 && scale > 0) {
            *--at = '.';
        }
        *--at = (char)('0' + total - 10 * carry);
    }
    while (at[0] == '0' && at[1] != '.' && at[1] != '\0') {
        at++;
    }
    if (big->is_negative && at[strspn(at, "0.")] != '\0') {
        *--at = '-';
    }
    return at;
}

static const char *combine(struct arena *arena, struct number left, struct number right)
{
    long scale = larger(left.scale, right.scale);
    return compare_sizes(&left, &right) >= 0 ? sum(arena, &left, &right, scale)
                                             : sum(arena, &right, &left, scale);
}

bool exact_is_number(const char *text)
{
    text = skip_sign(text);
    size_t whole = strspn(text, DIGITS);
    const char *fraction = text + whole + (text[whole] == '.');
    size_t scale = strspn(fraction, DIGITS);
    return whole + scale > 0 && fraction[scale] == '\0';
}

size_t exact_whole_digits(const char *number)
{
    return (size_t)split(number).whole_length;
}

size_t exact_fraction_digits(const char *number)
{
    struct number parts = split(number);
    while (parts.scale > 0 && parts.fraction[parts.scale - 1] == '0') {
        parts.scale--;
    }
    return (size_t)parts.scale;
}

int exact_compare(const char *left, const char *right)
{
    struct number first = split(left);
    struct number second = split(right);
    int order = first.is_negative == second.is_negative ? compare_sizes(&first, &second) : 1;
    return first.is_negative ? -order : order;
}

const char *exact_format(struct arena *arena, const char *number, int scale)
{
    struct number parts = split(number);
    struct number zero = split("0");
    return sum(arena, &parts, &zero, scale >= 0 ? scale : parts.scale);
}

const char *exact_add(struct arena *arena, const char *left, const char *right)
{
    return combine(arena, split(left), split(right));
}

const char *exact_subtract(struct arena *arena, const char *left, const char *right)
{
    struct number negated = split(right);
    negated.is_negative = !negated.is_negative;
    return combine(arena, split(left), negated);
}
