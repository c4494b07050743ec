#include "cli/output.h"
#include "cli/survey.h"

enum {
    FIELD_WIDTH = 84
};

/* Folds a long value at its spaces. */
static void say_field(const char *label, const char *value)
{
    for (; *value != '\0'; label = "") {
        size_t length = strlen(value);
        if (length > FIELD_WIDTH) {
            const char *space = memrchr(value, ' ', FIELD_WIDTH + 1);
            length = space != NULL ? (size_t)(space - value) : strcspn(value, " ");
        }
        say("  %-10s %.*s", label, (int)length, value);
        value += length + (value[length] == ' ');
    }
}

static void say_age(const json_t *transaction)
{
    static const struct {
        const char *name;
        json_int_t seconds;
    } units[] = {{"days", 86400}, {"hours", 3600}, {"min", 60}, {"s", 1}};
    json_int_t age = json_integer_value(json_object_get(transaction, "age_seconds"));
    size_t unit = 0;

    while (units[unit].seconds > 1 && age < 2 * units[unit].seconds) {
        unit++;
    }
    say("  %-10s %lld %s (began %s)", "age", age / units[unit].seconds, units[unit].name,
        member_text(transaction, "began"));
}

static void say_branches(const json_t *branches)
{
    json_t *names = json_array();
    for (size_t i = 0; i < json_array_size(branches); i++) {
        const char *name = member_text(json_array_get(branches, i), "resource");
        const char *lister = member_text(json_array_get(branches, i), "listed_by");
        (void)json_array_append_new(names, strcmp(name, lister) == 0
                                               ? string_of(name)
                                               : string_format("%s (seen on %s)", name, lister));
    }
    json_t *joined = string_join(names);
    say_field("prepared", json_array_size(names) > 0 ? json_string_value(joined) : "none seen");
    json_decref(joined);
    json_decref(names);
}

static void print_transaction(const json_t *transaction)
{
    say_gap();
    say("Transaction %s", member_text(transaction, "id"));
    say_field("state", member_text(transaction, "state"));
    say_age(transaction);
    say_field("decision", member_text(transaction, "decision"));
    say_branches(json_object_get(transaction, "branches"));
    if (member_text(transaction, "detail")[0] != '\0') {
        say("  %-10s %s", "cause", member_text(transaction, "detail"));
    }
    say_field("what to do", member_text(transaction, "advice"));
}

void notes_print(const json_t *result)
{
    static const struct column columns[] = {
        {"TRANSACTION", "id"},    {"TIME", "time"},       {"KIND", "kind"},
        {"RESOURCE", "resource"}, {"OUTCOME", "outcome"}, {NULL, NULL},
    };
    const json_t *notes = json_object_get(result, "notes");

    say_table("Notes of outcomes that a resource or an operator chose:", columns, notes);
    if (json_array_size(notes) > 0) {
        say("Damage went against the decision, or may have: compare the data and repair it.");
        say("'tenon resolve ID --forget' drops a transaction's notes.");
    }
}

void survey_print(const json_t *result)
{
    static const struct column foreign[] = {
        {"FORMAT", "format_id"},
        {"GTRID (HEX)", "gtrid"},
        {"BQUAL (HEX)", "bqual"},
        {"LISTED BY", "listed_by"},
        {NULL, NULL},
    };

    say_each(result, "transactions", print_transaction);
    notes_print(result);
    say_table("Prepared branches that are not Tenon's, and that it leaves alone:", foreign,
              json_object_get(result, "foreign"));
}
