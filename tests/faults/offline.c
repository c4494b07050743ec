/* Loading, editing and saving a check-out file: the old file or the new one, and nothing else. */
#include <libxml/xmlwriter.h>
#include <stdio.h>

#include <tenon_dataset.h>

#include "tests/faults/cases.h"
#include "tests/faults/rig.h"

enum {
    FILE_SIZE = 32768
};

static const char original[] =
    "<checkout version='1' id='5f0c6e1d9a7b4c3e8d2f1a0b9c8d7e6f' kind='independent'>"
    "<dataset name='accounts'><key name='id' type='number' scale='0'/>"
    "<column name='owner' type='text'/><column name='balance' type='number' scale='2'/></dataset>"
    "<row dataset='accounts'><key name='id' value='10'/><column name='owner' original='A &amp; B'/>"
    "<column name='balance' original='5000.00' edited='4600.00'/></row></checkout>";

static struct path file;
static enum answer answer;

/* libxml2 2.9 leaks the element's name if an allocation fails in here. */
int xmlTextWriterStartElement(xmlTextWriterPtr writer, const xmlChar *name)
{
    faults_spare_thread(true);
    int result = NEXT(xmlTextWriterStartElement)(writer, name);
    faults_spare_thread(false);
    return result;
}

static void write_original(void)
{
    file = scratch_write(&rig_home, "work.xml", "%s", original);
}

/* An edit that fails has changed nothing, so it can be repeated. */
static bool edit(tenon_checkout *checkout, const char *unit, const char *key, tenon_row_op op)
{
    const tenon_edit edits[] = {
        {.column = "owner", .value = rig_long_text()},
        {.column = "balance", .op = op == TENON_INSERT ? TENON_SET : TENON_ADD, .value = "1.50"}};
    for (int attempt = 0; attempt < 2; attempt++) {
        if (succeeds(tenon_checkout_edit(checkout, unit, "accounts", key, op, edits, 2))) {
            return true;
        }
    }
    return false;
}

static tenon_checkout *load(void)
{
    tenon_checkout *checkout;
    bool is_loaded = succeeds(tenon_checkout_load(&checkout, file.text));
    require(is_loaded == (checkout != NULL), "a failed load left a check-out");
    return checkout;
}

static void change(tenon_checkout *checkout)
{
    answer = NOT_DONE;
    if (checkout != NULL && edit(checkout, NULL, "10", TENON_UPDATE) &&
        succeeds(tenon_checkout_add_unit(checkout, "new", NULL, TENON_ATOMIC, 0, NULL)) &&
        edit(checkout, "new", "30", TENON_INSERT)) {
        answer = succeeds(tenon_checkout_save(checkout, file.text)) ? DONE : IN_DOUBT;
    }
    tenon_checkout_free(checkout);
}

static void load_edit_and_save(void)
{
    change(load());
}

/* Each edit draws a new revision, which this blanks out. */
static void read_file(char text[FILE_SIZE])
{
    FILE *stream = fopen(file.text, "re");
    ck_assert_ptr_nonnull(stream);
    text[fread(text, 1, FILE_SIZE - 1, stream)] = '\0';
    (void)fclose(stream);
    for (char *at = text; (at = strstr(at, "revision=\"")) != NULL;) {
        at += strlen("revision=\"");
        memset(at, '-', strcspn(at, "\""));
    }
}

/* The first round has no fault. */
static void check(void)
{
    static char edited[FILE_SIZE];
    static char text[FILE_SIZE];
    read_file(edited[0] == '\0' ? edited : text);
    if (text[0] == '\0') {
        assert_contains(edited, "edited=\"4601.50\"");
        return;
    }
    bool is_new = strcmp(text, edited) == 0;
    require(is_new || strcmp(text, original) == 0, "the file is neither the old nor the new one");
    require_agreement(answer, is_new);
}

/* Loading validates as it parses, which libxml2 does not survive without memory. */
static void edit_and_save(void)
{
    faults_spare_thread(true);
    tenon_checkout *checkout = load();
    faults_spare_thread(false);
    change(checkout);
}

static const struct scenario scenarios[] = {
    {.name = "check-out file",
     .prepare = write_original,
     .work = load_edit_and_save,
     .check = check,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "saving a check-out",
     .prepare = write_original,
     .work = edit_and_save,
     .check = check,
     .stride = {[XML_MEMORY] = 1}},
};

START_TEST(sweep)
{
    sweep_scenario(&scenarios[_i]);
}
END_TEST

void add_offline_case(Suite *suite)
{
    rig_add_case(suite, "offline", sweep, sizeof scenarios / sizeof *scenarios);
}
