/* A long transaction's steps as tenon_long_page keeps them. The first byte is 'r' if it reserves,
 * the second has the number of steps in its low bits, and the text follows. */
#include <stdio.h>

#include "tests/fuzz/harness.h"
#include "tm/commit/manager.h"
#include "tm/datasets/long_work.h"

enum {
    HEADER_SIZE = 2,
    STEP_BITS = 7
};

static const char *stored;
static FILE *written;

/* In place of the state store. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl*) */
int __wrap_tables_read(struct link *state, struct sql *sql)
{
    (void)state;
    sql->on_row(sql->context, 1, NULL, &(tenon_value){.data = stored, .length = strlen(stored)});
    return TENON_OK;
}

int __wrap_unit_link(struct unit *unit, size_t resource, struct link **link)
{
    (void)unit;
    (void)resource;
    *link = NULL;
    return TENON_OK;
}

tenon_sql_status __wrap_sql_run(struct link *link, struct sql *sql)
{
    (void)link;
    if (strstr(sql->text, "INSERT INTO tenon_long_page") != NULL) {
        EXPECT(fputs(sql->parameters[3], written) >= 0);
    }
    sql->rows = 1;
    return TENON_SQL_OK;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl*) */

static size_t count_lines(const char *text)
{
    size_t count = 0;
    for (; *text != '\0'; text++) {
        count += *text == '\n';
    }
    return count;
}

/* So nothing is dropped or guessed: what loads is exactly what Tenon would have written. */
static void check_round_trip(struct long_work *work)
{
    char *text;
    size_t length;
    size_t first = 0;
    EXPECT((written = open_memstream(&text, &length)) != NULL);
    for (size_t i = 0; i < work->step_count; i++) {
        struct long_parts parts = {.count = count_lines(work->steps[i].changes)};
        EXPECT(first + parts.count <= work->parts.count);
        parts.items = parts.count > 0 ? work->parts.items + first : NULL;
        EXPECT(long_append_step(work, &work->steps[i], &parts) == TENON_OK);
        first += parts.count;
    }
    EXPECT(fclose(written) == 0 && same_text(text, stored) && first == work->parts.count);
    free(text);
}

/* A commit relies on these without looking. */
static void check_parts(struct long_work *work)
{
    int result = long_decode(work);
    EXPECT(result == TENON_OK || (result == TENON_EINVAL && *tenon_last_error() != '\0'));
    for (size_t i = 0; i < work->parts.count; i++) {
        const struct long_part *part = &work->parts.items[i];
        EXPECT(part->kind == PART_CHANGE || part->kind == PART_EQUALS ||
               part->kind == PART_AT_LEAST || part->kind == PART_AT_MOST);
        EXPECT((part->slot != NULL) == (work->record.mode == TENON_LONG_RESERVING));
        if (result == TENON_OK) {
            EXPECT(part->change.table != NULL);
            EXPECT(part->kind == PART_CHANGE || !change_writes(&part->change));
        }
    }
}

void fuzz_set_up(void)
{
}

void fuzz_one(char *input, size_t size)
{
    static struct installation installation;
    static struct manager manager = {.installation = &installation};
    static struct workspace workspace = {.manager = &manager};
    if (size < HEADER_SIZE) {
        return;
    }
    struct long_work work = {
        .access.workspace = &workspace,
        .record = {.id = "L",
                   .mode = input[0] == 'r' ? TENON_LONG_RESERVING : TENON_LONG_OPTIMISTIC,
                   .steps = input[1] & STEP_BITS}};
    stored = input + HEADER_SIZE;

    int result = long_load(&work);
    if (result == TENON_OK) {
        EXPECT(work.step_count == (size_t)work.record.steps);
        check_round_trip(&work);
        check_parts(&work);
    } else {
        EXPECT(result == TENON_ECONFLICT || result == TENON_EINVAL);
        EXPECT(strstr(tenon_last_error(), "long transaction L") != NULL);
    }
    arena_clear(&work.access.arena);
}
