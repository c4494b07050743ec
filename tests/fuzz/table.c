#include "tests/fuzz/table.h"

#include "tests/fuzz/harness.h"
#include "tm/datasets/access.h"

static struct field fields[] = {
    {.name = "id", .type = FIELD_NUMBER, .cast = "int2", .least = "-32768", .most = "32767"},
    {.name = "code", .type = FIELD_TEXT, .scale = -1},
    {.name = "sum", .type = FIELD_NUMBER, .scale = 2, .width = 10},
    {.name = "free", .type = FIELD_NUMBER, .scale = -1},
    {.name = "a b", .type = FIELD_TEXT, .scale = -1, .width = 8, .is_padded = true},
    {.name = "blob", .type = FIELD_BINARY, .scale = -1, .width = 4, .is_padded = true},
    {.name = "flag", .type = FIELD_BOOLEAN, .scale = -1},
    {.name = "uuid", .type = FIELD_UUID, .scale = -1},
    {.name = "day", .type = FIELD_DATE, .scale = -1},
    {.name = "time", .type = FIELD_TIME, .scale = 3},
    {.name = "at", .type = FIELD_TIMESTAMP, .scale = 6, .is_zoned = true}};
const struct table fuzz_table = {
    .name = "t", .fields = fields, .field_count = sizeof fields / sizeof *fields, .key_count = 2};

/* In place of a database's catalogue. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl*) */
int __wrap_access_table(struct access *access, const char *dataset, const struct table **found)
{
    (void)access;
    *found = &fuzz_table;
    return same_text(dataset, fuzz_table.name) ? TENON_OK : fail(TENON_EINVAL, "no such dataset");
}
