#include "cli/arguments.h"

#include <stdlib.h>
#include <string.h>

#include "cli/text.h"
#include "config/suggest.h"

const struct option common_options[] = {
    {.name = "--config", .value = "FILE", .help = "the configuration, in place of $TENON_CONFIG"},
    {.name = "--json", .help = "report as one JSON object"},
    {.name = "--help", .help = "show this help", .short_name = "-h"},
    {.name = "--version", .help = "show the version"},
    {.name = NULL},
};

static bool is_option(const char *word)
{
    return word[0] == '-' && word[1] != '\0';
}

static bool is_called(const char *word, const char *name)
{
    size_t length = strcspn(word, "=");
    return name != NULL && strlen(name) == length && strncmp(word, name, length) == 0;
}

static const struct option *find_option(const struct option *options, const char *word)
{
    for (; options != NULL && options->name != NULL; options++) {
        if (is_called(word, options->name) || is_called(word, options->short_name)) {
            return options;
        }
    }
    return NULL;
}

static bool takes_next_word(const struct option *option, char *const *word)
{
    return option != NULL && option->value != NULL && strchr(word[0], '=') == NULL &&
           word[1] != NULL;
}

size_t arguments_find_command(char *const *words)
{
    size_t at = 0;
    while (words[at] != NULL && is_option(words[at])) {
        at += takes_next_word(find_option(common_options, words[at]), &words[at]) ? 2 : 1;
    }
    return at;
}

bool arguments_follows_unknown(char *const *words, size_t at)
{
    return at > 0 && is_option(words[at - 1]) && strchr(words[at - 1], '=') == NULL &&
           find_option(common_options, words[at - 1]) == NULL;
}

static void offer_options(struct suggestion *suggestion, const struct option *options)
{
    for (; options != NULL && options->name != NULL; options++) {
        suggest_offer(suggestion, options->name);
    }
}

/* The value is left out, since it might be a password. */
static enum outcome fail_as_unknown(const char *word, const struct option *options, json_t *result)
{
    json_t *name = string_format("%.*s", (int)strcspn(word, "="), word);
    struct suggestion suggestion;

    suggest_start(&suggestion, json_string_value(name));
    offer_options(&suggestion, options);
    offer_options(&suggestion, common_options);
    (void)outcome_fail(result, OUTCOME_BAD_INPUT, "unknown option \"%s\"; %s", suggestion.wrong,
                       suggest_text(&suggestion));
    json_decref(name);
    return OUTCOME_BAD_INPUT;
}

static enum outcome add_option(struct arguments *arguments, const struct option *option,
                               const char *value, json_t *result)
{
    if (option->value == NULL && value != NULL) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "%s takes no value", option->name);
    }
    if (option->value != NULL && (value == NULL || value[0] == '\0')) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "%s needs a value: %s %s", option->name,
                            option->name, option->value);
    }
    if (option->value != NULL && !option->may_repeat && arguments_have(arguments, option->name)) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "%s is given twice", option->name);
    }
    arguments->options[arguments->option_count++] = (struct given_option){option, value};
    return OUTCOME_DONE;
}

enum outcome arguments_parse(struct arguments *arguments, char *const *words, size_t skip,
                             const struct option *options, json_t *result)
{
    enum outcome outcome = OUTCOME_DONE;
    bool options_have_ended = false;
    size_t count = 0;

    while (words[count] != NULL) {
        count++;
    }
    *arguments = (struct arguments){.options = allocate(count * sizeof *arguments->options),
                                    .operands = allocate(count * sizeof *arguments->operands)};
    for (size_t at = 0; at < count; at++) {
        const char *word = words[at];
        if (at == skip) {
            continue;
        }
        if (options_have_ended || !is_option(word)) {
            arguments->operands[arguments->operand_count++] = word;
            continue;
        }
        if (strcmp(word, "--") == 0) {
            options_have_ended = true;
            continue;
        }
        const struct option *option = find_option(common_options, word);
        option = option != NULL ? option : find_option(options, word);
        const char *equals = strchr(word, '=');
        const char *value = equals != NULL ? equals + 1 : NULL;
        if (at + 1 != skip && takes_next_word(option, &words[at])) {
            value = words[++at];
        }
        outcome =
            outcome_worse(outcome, option != NULL ? add_option(arguments, option, value, result)
                                                  : fail_as_unknown(word, options, result));
    }
    return outcome;
}

void arguments_clear(struct arguments *arguments)
{
    free(arguments->options);
    free(arguments->operands);
}

static const struct given_option *find_given(const struct arguments *arguments, const char *name,
                                             size_t nth)
{
    for (size_t i = 0; i < arguments->option_count; i++) {
        if (strcmp(arguments->options[i].option->name, name) == 0 && nth-- == 0) {
            return &arguments->options[i];
        }
    }
    return NULL;
}

bool arguments_have(const struct arguments *arguments, const char *name)
{
    return find_given(arguments, name, 0) != NULL;
}

const char *arguments_value(const struct arguments *arguments, const char *name, size_t nth)
{
    const struct given_option *given = find_given(arguments, name, nth);
    return given != NULL ? given->value : NULL;
}
