#include "xa/xid.h"

#include <string.h>

static const char prefix[] = "tn1";
static const char hex_digits[] = "0123456789abcdef";
static const char name_characters[] =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.";

enum {
    PLACE_AT = sizeof prefix - 1,
    FIELDS_AT = PLACE_AT + 1,
    DIGITS = 16,
    FIELD_LENGTH = 1 + DIGITS
};

static char *put_field(char *out, uint64_t value)
{
    out[0] = '-';
    for (int i = DIGITS; i > 0; i--) {
        out[i] = hex_digits[value & 15];
        value >>= 4;
    }
    return out + FIELD_LENGTH;
}

static bool take_field(const char **cursor, uint64_t *value)
{
    const char *field = *cursor;
    *cursor += FIELD_LENGTH;
    *value = 0;
    for (int i = 1; i <= DIGITS; i++) {
        const char *digit = memchr(hex_digits, field[i], sizeof hex_digits - 1);
        if (digit == NULL) {
            return false;
        }
        *value = *value << 4 | (uint64_t)(digit - hex_digits);
    }
    return field[0] == '-';
}

struct txid_text txid_format(const struct txid *id)
{
    struct txid_text result;
    memcpy(result.text, prefix, PLACE_AT);
    result.text[PLACE_AT] = (char)id->place;
    char *out = put_field(result.text + FIELDS_AT, id->store);
    out = put_field(out, id->coordinator);
    out = put_field(out, id->sequence);
    *out = '\0';
    return result;
}

/* `text` has at least TXID_LENGTH bytes. */
static bool parse_gtrid(const char *text, struct txid *id)
{
    const char *cursor = text + FIELDS_AT;
    id->place = (unsigned char)text[PLACE_AT];
    return memcmp(text, prefix, PLACE_AT) == 0 &&
           (id->place == PLACE_FILE || id->place == PLACE_ROW) && take_field(&cursor, &id->store) &&
           take_field(&cursor, &id->coordinator) && take_field(&cursor, &id->sequence);
}

bool txid_parse(const char *text, struct txid *id)
{
    return strlen(text) == TXID_LENGTH && parse_gtrid(text, id);
}

bool txid_equal(const struct txid *left, const struct txid *right)
{
    return memcmp(left, right, sizeof *left) == 0;
}

void xid_make(XID *xid, const struct txid *id, const char *resource)
{
    size_t name_length = strnlen(resource, MAXBQUALSIZE);
    /* Berkeley DB compares all 128 bytes, used or not. */
    memset(xid, 0, sizeof *xid);
    xid->formatID = XID_FORMAT_TENON;
    xid->gtrid_length = TXID_LENGTH;
    /* The standard allows no empty bqual. */
    xid->bqual_length = name_length > 0 ? (long)name_length : 1;
    memcpy(xid->data, txid_format(id).text, TXID_LENGTH);
    memcpy(xid->data + TXID_LENGTH, resource, name_length);
}

void xid_make_null(XID *xid)
{
    memset(xid, 0, sizeof *xid);
    xid->formatID = -1;
}

bool xid_read(const XID *xid, struct txid *id, char resource[MAXBQUALSIZE + 1])
{
    const char *bqual = xid->data + TXID_LENGTH;
    size_t length;

    if (xid->gtrid_length == 0 && xid->bqual_length == 0) {
        /* After a crash Berkeley DB keeps the data and nothing else. */
        length = strnlen(bqual, MAXBQUALSIZE);
    } else if (xid->gtrid_length == TXID_LENGTH && xid->bqual_length > 0 &&
               xid->bqual_length <= MAXBQUALSIZE) {
        length = (size_t)xid->bqual_length;
    } else {
        return false;
    }
    memcpy(resource, bqual, length);
    resource[length] = '\0';
    return length > 0 && strspn(resource, name_characters) == length && parse_gtrid(xid->data, id);
}

bool xid_matches(const XID *listed, const XID *wanted)
{
    struct txid listed_id;
    struct txid wanted_id;
    char listed_name[MAXBQUALSIZE + 1];
    char wanted_name[MAXBQUALSIZE + 1];
    return xid_read(listed, &listed_id, listed_name) && xid_read(wanted, &wanted_id, wanted_name) &&
           txid_equal(&listed_id, &wanted_id) && strcmp(listed_name, wanted_name) == 0;
}
