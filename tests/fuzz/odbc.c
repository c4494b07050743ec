/* An input is a connection string, a password and a driver's message, with '|' between them. */
#include <stdio.h>
#include <strings.h>

#include "rm-adapters/odbc/connection_string.h"
#include "tests/fuzz/harness.h"

/* Where a driver, or the tidying of its message, may cut a value up. */
#define BREAKS " \t\r\n;{}'\""

enum {
    TEXT_SIZE = 2048,
    LONGEST_INPUT = 500,
    HARMLESS_START = 3 /* of a secret, at the end of a message */
};

struct pair {
    char keyword[TEXT_SIZE];
    char value[TEXT_SIZE];    /* without its braces */
    const char *value_source; /* NULL if there is no '=' */
    bool is_open;
};

/* A second reader, which decodes as a driver does. It returns what follows the pair. */
static const char *read_pair(const char *at, struct pair *pair)
{
    size_t length = 0;
    for (; *at != '\0' && *at != ';' && *at != '='; at++) {
        pair->keyword[length] = *at;
        length += length > 0 || *at != ' ';
    }
    while (length > 0 && pair->keyword[length - 1] == ' ') {
        length--;
    }
    pair->keyword[length] = '\0';
    pair->value_source = NULL;
    pair->is_open = false;
    if (*at == '=') {
        at += 1 + strspn(at + 1, " ");
        pair->is_open = *at == '{';
        pair->value_source = at += pair->is_open;
    }
    for (length = 0; *at != '\0' && (pair->is_open || *at != ';'); at++) {
        if (pair->is_open && *at == '}' && at[1] != '}') {
            /* Stray text after it is a word of its own. */
            pair->value[length] = ' ';
            length += at[1] != ';' && at[1] != '\0';
            pair->is_open = false;
        } else {
            pair->value[length++] = *at;
            at += pair->is_open && *at == '}';
        }
    }
    pair->value[length] = '\0';
    return at + (*at == ';');
}

static void check_word(const char *text, const char *word, const char *blotted)
{
    char message[BLOTTED_SIZE];
    EXPECT(strchr(word, '*') != NULL || strstr(blotted, word) == NULL);

    /* No piece of it stays: quoted whole, or at the end of a message that was cut short. */
    const size_t lengths[] = {strlen(word), strlen(word) - 1};
    for (size_t i = 0; i < (lengths[1] > HARMLESS_START ? 2 : 1); i++) {
        (void)snprintf(message, sizeof message, "%.*s", (int)lengths[i], word);
        connection_string_blot(message, text);
        EXPECT(*message == '*' && message[strspn(message, "*")] == '\0');
    }
}

static void check_secret(const char *text, char *secret, const char *blotted)
{
    while (secret != NULL) {
        const char *word = strsep(&secret, BREAKS);
        if (*word != '\0') {
            check_word(text, word, blotted);
        }
    }
}

/* Leaves the last pair in `pair`. */
static void check_text(const char *text, const char *message, struct pair *pair)
{
    char blotted[BLOTTED_SIZE];
    char secret[TEXT_SIZE];
    long port = -1;

    (void)snprintf(blotted, sizeof blotted, "%s", message);
    connection_string_blot(blotted, text);
    EXPECT(strlen(blotted) <= strlen(message));
    EXPECT(strchr(blotted, '*') != NULL || strncmp(blotted, message, BLOTTED_SIZE - 1) == 0);
    for (const char *at = text; *at != '\0';) {
        at = read_pair(at, pair);
        if (strcasecmp(pair->keyword, "Port") == 0 && pair->value_source != NULL) {
            port = strtol(pair->value_source, NULL, 10);
        } else if (strcasecmp(pair->keyword, "PWD") == 0 ||
                   strcasecmp(pair->keyword, "Password") == 0) {
            check_secret(text, memcpy(secret, pair->value, strlen(pair->value) + 1), blotted);
        }
    }
    EXPECT(connection_string_number(text, "Port", -1) == port);
}

void fuzz_set_up(void)
{
}

void fuzz_one(char *input, size_t size)
{
    static struct pair last;
    const char *configured = strsep(&input, "|");
    const char *password = strsep(&input, "|");
    if (size > LONGEST_INPUT || *configured == '\0') {
        return;
    }
    check_text(configured, input != NULL ? input : configured, &last);
    EXPECT(connection_string_is_closed(configured) == !last.is_open);
    if (last.is_open) {
        return;
    }
    /* What is added reaches the driver as it was given, and the password sets no keyword. */
    char *text = connection_string_compose(configured, "Pinned=7;", password);
    EXPECT(text != NULL && strncmp(text, configured, strlen(configured)) == 0);
    check_text(text, input != NULL ? input : text, &last);
    EXPECT(same_text(last.keyword, password != NULL ? "PWD" : "Pinned"));
    EXPECT(same_text(last.value, password != NULL ? password : "7") && !last.is_open);
    EXPECT(connection_string_number(text, "Pinned", 0) == 7);
    EXPECT(connection_string_number(text, "Port", -1) ==
           connection_string_number(configured, "Port", -1));
    free(text);
}
