#include "rm-adapters/odbc/connection_string.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* If `text` starts with "keyword =", the value; else NULL. */
static const char *value_after(const char *text, const char *keyword)
{
    if (strncasecmp(text, keyword, strlen(keyword)) != 0) {
        return NULL;
    }
    text += strlen(keyword);
    text += strspn(text, " ");
    return *text == '=' ? text + 1 + strspn(text + 1, " ") : NULL;
}

/* Inside braces a semicolon is text, and a closing brace is doubled. This gives the brace that
 * closes the value, or else the end of the text. */
static const char *closing_brace(const char *value)
{
    while (*value != '\0' && (*value != '}' || value[1] == '}')) {
        value += *value == '}' ? 2 : 1;
    }
    return value;
}

static const char *value_end(const char *value)
{
    return strchrnul(*value == '{' ? closing_brace(value) : value, ';');
}

/* Where the value of the pair at `pair` starts. It is empty if there is no '='. */
static const char *value_of(const char *pair)
{
    pair += strcspn(pair, "=;");
    return *pair == '=' ? pair + 1 + strspn(pair + 1, " ") : pair;
}

long connection_string_number(const char *text, const char *keyword, long fallback)
{
    for (; *(text += strspn(text, "; ")) != '\0'; text = value_end(value_of(text))) {
        const char *value = value_after(text, keyword);
        if (value != NULL) {
            fallback = strtol(value + (*value == '{'), NULL, 10);
        }
    }
    return fallback;
}

bool connection_string_is_closed(const char *text)
{
    for (; *(text += strspn(text, "; ")) != '\0'; text = value_end(value_of(text))) {
        const char *value = value_of(text);
        if (*value == '{' && *closing_brace(value) == '\0') {
            return false;
        }
    }
    return true;
}

/* A message that was cut short can end in the start of the word. */
static void mark_word(const char *message, const char *word, size_t length, bool *is_secret)
{
    const size_t shortest_start = 4; /* a shorter one is more likely to be chance */
    for (size_t left = strlen(message); left > 0; left--, message++, is_secret++) {
        size_t compared = left < length && left >= shortest_start ? left : length;
        if (strncmp(message, word, compared) == 0) {
            memset(is_secret, true, compared);
        }
    }
}

/* Drivers quote what they cannot parse. A keyword counts wherever it stands: in a nested option
 * string, or after a forgotten semicolon. Each word of its value goes, since the driver may have
 * cut it up. */
static void mark_secrets(const char *message, const char *text, bool *is_secret)
{
    static const char *const keywords[] = {"PWD", "PASSWORD", "SECRET", "TOKEN"};
    static const char separators[] = " \t\r\n;{}'\"";
    for (; *text != '\0'; text++) {
        for (size_t i = 0; i < sizeof keywords / sizeof *keywords; i++) {
            const char *word = value_after(text, keywords[i]);
            const char *end = word != NULL ? value_end(word) : NULL;
            while (word != NULL && word < end) {
                size_t length = strcspn(word, separators);
                mark_word(message, word, length, is_secret);
                word += length + 1;
            }
        }
    }
}

/* All are found before any goes: one word can be part of another, which would no longer match. */
void connection_string_blot(char *message, const char *text)
{
    bool is_secret[BLOTTED_SIZE] = {false};
    char *out = message;
    message[strnlen(message, BLOTTED_SIZE - 1)] = '\0';
    mark_secrets(message, text, is_secret);
    for (size_t i = 0; message[i] != '\0'; i++) {
        if (!is_secret[i]) {
            *out++ = message[i];
        } else if (i == 0 || !is_secret[i - 1]) {
            *out++ = '*';
        }
    }
    *out = '\0';
}

static char *append_password(char *end, const char *password)
{
    bool braced = strpbrk(password, " ;{}=") != NULL;
    end = stpcpy(end, braced ? "PWD={" : "PWD=");
    for (; *password != '\0'; password++) {
        *end++ = *password;
        end = stpcpy(end, *password == '}' ? "}" : "");
    }
    return stpcpy(end, braced ? "};" : ";");
}

char *connection_string_compose(const char *configured, const char *extra, const char *password)
{
    size_t secret_size = password != NULL ? 2 * strlen(password) : 0;
    char *text = malloc(strlen(configured) + strlen(extra) + secret_size + sizeof ";PWD={};");
    if (text != NULL) {
        char *end = stpcpy(text, configured);
        end = stpcpy(stpcpy(end, end[-1] == ';' ? "" : ";"), extra);
        if (password != NULL) {
            (void)append_password(end, password);
        }
    }
    return text;
}
