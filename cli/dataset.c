#include "cli/dataset.h"

#include <fcntl.h>
#include <libgen.h>
#include <sys/file.h>

#include "cli/init.h"
#include "cli/output.h"
#include "cli/text.h"
#include "tm/datasets/checkout.h"
#include "tm/datasets/markers.h"
#include "tm/log/state.h"

int dataset_split(struct arena *arena, const char *word, const char *signs, const char **column,
                  int *sign, const char **value)
{
    size_t length = strcspn(word, "=");
    const char *found = length > 0 ? strchr(signs, word[length - 1]) : NULL;
    *sign = found != NULL ? (int)(found - signs) + 1 : 0;
    if (length == 0 || word[length] != '=') {
        return fail(TENON_EINVAL, "expected COLUMN=VALUE, COLUMN%c=N or COLUMN%c=N, not \"%s\"",
                    signs[0], signs[1], word);
    }
    *value = word + length + 1;
    *column = arena_copy(arena, word, length - (found != NULL));
    return *column != NULL ? TENON_OK : TENON_ENOMEM;
}

int dataset_read_edits(struct arena *arena, const struct arguments *arguments, size_t first,
                       const tenon_edit **edits, size_t *count)
{
    tenon_edit *list =
        arena_array(arena, arguments->operand_count + arguments->option_count, sizeof *list);
    const char *column;
    int sign;

    *edits = list;
    *count = 0;
    int code = list != NULL ? TENON_OK : TENON_ENOMEM;
    for (size_t i = first; code == TENON_OK && i < arguments->operand_count; i++) {
        tenon_edit *edit = &list[(*count)++];
        code =
            dataset_split(arena, arguments->operands[i], "+-", &edit->column, &sign, &edit->value);
        edit->op = (tenon_edit_op)sign;
    }
    for (size_t i = 0;
         code == TENON_OK && (column = arguments_value(arguments, "--null", i)) != NULL; i++) {
        list[(*count)++].column = column;
    }
    return code;
}

int dataset_read_op(const struct arguments *arguments, tenon_row_op *op)
{
    bool inserts = arguments_have(arguments, "--insert");
    bool deletes = arguments_have(arguments, "--delete");
    *op = inserts ? TENON_INSERT : deletes ? TENON_DELETE : TENON_UPDATE;
    return inserts && deletes ? fail(TENON_EINVAL, "give --insert or --delete, not both")
                              : TENON_OK;
}

/* The lock is on the folder, because saving replaces the file. */
int dataset_lock_file(const char *path)
{
    size_t size = strlen(path) + 1;
    char *copy = memcpy(allocate(size), path, size);
    int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    free(copy);
    if (fd >= 0) {
        (void)flock(fd, LOCK_EX);
    }
    return fd;
}

/* Another section reports definitions that do not load. */
static struct definitions *load_quietly(const struct client *client)
{
    char error[CONFIG_ERROR_SIZE];
    return definitions_load(client->config, error);
}

enum outcome init_datasets(struct client *client, const struct arguments *arguments, json_t *result)
{
    struct link *state = state_link(client->installation, client->links);
    struct definitions *definitions = load_quietly(client);
    bool is_needed = definitions != NULL && definitions->dataset_count > 0 &&
                     client->config->log_resource >= 0 && state->is_open;
    definitions_free(definitions);
    return is_needed ? init_schema(&dataset_schema, state, arguments, result) : OUTCOME_DONE;
}

enum outcome check_datasets(struct client *client, const struct arguments *arguments,
                            json_t *result)
{
    struct definitions *definitions = load_quietly(client);
    enum outcome outcome = OUTCOME_DONE;
    struct arena arena = {0};
    (void)arguments;

    for (size_t i = 0; definitions != NULL && i < definitions->dataset_count; i++) {
        const struct dataset *dataset = &definitions->datasets[i];
        struct link *link = &client->links[dataset->resource];
        struct table table;
        int code = link->is_open ? table_describe(&arena, link, dataset, &table) : TENON_OK;
        outcome = outcome_worse(outcome, outcome_from_core(result, code));
        member_append(result, "datasets", string_of(dataset->name));
    }
    arena_clear(&arena);
    definitions_free(definitions);
    return outcome;
}

void check_datasets_print(const json_t *result)
{
    say_list("Datasets", json_object_get(result, "datasets"));
}

static void add_checkin(void *result, const char *file)
{
    member_append(result, "checkins", string_of(file));
}

enum outcome status_checkins(struct client *client, const struct arguments *arguments,
                             json_t *result)
{
    struct link *state = state_link(client->installation, client->links);
    (void)arguments;
    int code = state->is_open ? markers_list_unfinished(state, add_checkin, result) : TENON_OK;
    return code == TENON_OK && json_object_get(result, "checkins") != NULL
               ? OUTCOME_UNFINISHED
               : outcome_from_core(result, code);
}

static void print_checkin(const json_t *file)
{
    say("The check-out file with id=\"%s\" is partly checked in; check it in again to finish.",
        json_string_value(file));
}

void status_checkins_print(const json_t *result)
{
    say_each(result, "checkins", print_checkin);
}
