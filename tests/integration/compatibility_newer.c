/* Every stored format has a version. A later one is refused, and nothing of it is touched. */
#include <glob.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

#include "tests/integration/compatibility.h"
#include "tm/log/frame.h"
#include "tm/log/identity.h"

static atomic_bool has_asked_for_later;

static void listen_for_refusal(void *context, tenon_log_level level, const char *message)
{
    (void)context;
    (void)level;
    if (strstr(message, "use a later") != NULL) {
        has_asked_for_later = true;
    }
}

static void restore(enum site_kind kind)
{
    struct path set = fixture_set(fixture_set_count());
    site_restore(&set, kind);
    tenon_set_log_handler(listen_for_refusal, NULL);
}

static void assert_refused(int result)
{
    ck_assert_int_ne(result, TENON_OK);
    assert_contains(tenon_last_error(), "use a later");
}

static void assert_branches_stay(void)
{
    ck_assert_int_eq(rm_facts('a').prepared + rm_facts('b').prepared, 2);
}

/* A file of the site, with its bytes changed to a later version. */
struct later_file {
    struct path path;
    char *bytes;
    size_t size;
};

static struct later_file open_file(const char *pattern)
{
    struct later_file file;
    glob_t found;
    ck_assert_int_eq(glob(path_join(&site.folder, pattern).text, 0, NULL, &found), 0);
    ck_assert_uint_eq(found.gl_pathc, 1);
    (void)snprintf(file.path.text, sizeof file.path.text, "%s", found.gl_pathv[0]);
    globfree(&found);
    file.bytes = read_whole(&file.path, &file.size);
    return file;
}

static void save(const struct later_file *file)
{
    FILE *stream = fopen(file->path.text, "r+e");
    ck_assert_ptr_nonnull(stream);
    ck_assert_uint_eq(fwrite(file->bytes, 1, file->size, stream), file->size);
    ck_assert_int_eq(fclose(stream), 0);
}

static void assert_untouched(struct later_file *file)
{
    size_t size;
    char *now = read_whole(&file->path, &size);
    ck_assert_msg(size == file->size && memcmp(now, file->bytes, size) == 0, "%s has changed",
                  file->path.text);
    free(now);
    free(file->bytes);
}

/* The version is the digit that follows `before`. */
static void raise_version(char *text, const char *before)
{
    char *at = strstr(text, before);
    ck_assert_msg(at != NULL && at[strlen(before)] >= '1' && at[strlen(before)] < '9',
                  "no version follows \"%s\"", before);
    at[strlen(before)]++;
}

static struct later_file raise_small_file(const char *pattern, const char *heading)
{
    struct later_file file = open_file(pattern);
    raise_version(file.bytes, heading);
    size_t length = (size_t)(strrchr(file.bytes, ' ') + 1 - file.bytes);
    (void)snprintf(file.bytes + length, file.size + 1 - length, "%016" PRIx64 "\n",
                   (uint64_t)XXH3_64bits(file.bytes, length));
    save(&file);
    return file;
}

START_TEST(a_later_identity_file)
{
    restore(LOG_IN_FILES);
    struct later_file log = open_file("log/*.tnlog");
    struct later_file identity = raise_small_file("log/identity", "tenon identity ");
    assert_refused(tx_open());
    assert_branches_stay();
    assert_untouched(&identity);
    assert_untouched(&log);
}
END_TEST

START_TEST(a_later_note)
{
    restore(LOG_IN_FILES);
    struct later_file note = raise_small_file("log/*.note", "tenon note ");
    assert_ok(tx_open());
    assert_ok(tx_close());
    ck_assert(has_asked_for_later);
    assert_untouched(&note);
}
END_TEST

START_TEST(a_later_log_file)
{
    restore(LOG_IN_FILES);
    struct later_file log = open_file("log/*.tnlog");
    unsigned char *image = (unsigned char *)log.bytes;
    uint64_t seed;
    assert_ok(identity_read(path_join(&site.folder, "log").text, &seed));
    seed ^= strtoull(strrchr(log.path.text, '/') + 1, NULL, 16) << 32;
    for (uint32_t page = 0; page < log.size / LOG_PAGE; page++) {
        struct frame frame;
        if (frame_decode(image, log.size, page, seed, &frame)) {
            frame.version++;
            frame_encode(image + (size_t)page * LOG_PAGE, &frame, seed);
        }
    }
    save(&log);

    assert_ok(tx_open()); /* in a file of its own */
    assert_ok(tx_close());
    ck_assert(has_asked_for_later);
    assert_branches_stay();
    ck_assert_int_eq(balance_of(6), 93);
    assert_untouched(&log);
}
END_TEST

START_TEST(a_later_xid)
{
    XID xid;
    restore(LOG_IN_FILES);
    struct later_file branches = open_file("branches.txt");
    char *gtrid = strrchr(branches.bytes, ' ') + 1;
    raise_version(gtrid, "tn");
    xid = (XID){.formatID = 0x54454E4F, .gtrid_length = (long)strlen(gtrid) - 1, .bqual_length = 1};
    (void)snprintf(xid.data, sizeof xid.data, "%.*sa", (int)xid.gtrid_length, gtrid);
    free(branches.bytes);
    rm_plant('a', &xid);

    assert_ok(tx_open());
    assert_ok(tx_close());
    ck_assert_int_eq(rm_facts('a').rolled_back, 1); /* the same transaction in today's version */
    ck_assert_int_eq(rm_facts('a').prepared, 1);
}
END_TEST

START_TEST(a_later_checkout_file)
{
    tenon_checkout *checkout;
    restore(LOG_IN_POSTGRESQL);
    struct later_file file = open_file("checkout.xml");
    raise_version(file.bytes, "<checkout version=\"");
    save(&file);
    assert_refused(tenon_checkout_load(&checkout, file.path.text));
    assert_contains(command_expect(2, command_tenon(NULL, "edit", file.path.text, "accounts", "4",
                                                    "balance=1", NULL))
                        ->err,
                    "use a later");
    assert_untouched(&file);
}
END_TEST

static void use_decisions(void)
{
    assert_refused(tx_open());
    assert_branches_stay();
}

static void use_sagas(void)
{
    assert_refused(tenon_run_signal("approve-me", "approved", NULL, NULL));
    assert_refused(tenon_run_start("order", "new", (const char *[]){"account", "6", NULL}, NULL));
}

static void use_datasets(void)
{
    tenon_checkout *checkout;
    assert_ok(tenon_checkout_load(&checkout, path_join(&site.folder, "checkout.xml").text));
    assert_refused(tenon_checkin(checkout, NULL, NULL, NULL));
    tenon_checkout_free(checkout);
    assert_refused(tenon_row_await("accounts", "1", 0));

    /* Its list of unfinished check-ins is all that `status` reads of these tables. */
    assert_ok(tx_close());
    struct path config = site_configure(false, false);
    const struct command_result *status = command_tenon(&config, "status", NULL);
    ck_assert_int_ne(status->status, 0);
    assert_contains(status->err, "tables for datasets have version 2");
}

static void use_long_transactions(void)
{
    const tenon_long_change change = {.dataset = "accounts", .key = "3"};
    assert_refused(tenon_long_step("commit-me", NULL, &change, 1));
    assert_refused(tenon_long_commit("commit-me"));
    assert_refused(tenon_long_rollback("commit-me"));
}

static void use_guards(void)
{
    assert_ok(tx_begin());
    assert_refused(tenon_lock("account 6", TENON_EXCLUSIVE, 0));
    assert_refused(tenon_sub_begin(TENON_OPEN));
    assert_ok(tx_rollback());
}

static void use_console(void)
{
    assert_ok(tx_close());
    struct path config = site_configure(false, false);
    assert_contains(command_expect(2, command_tenon(&config, "init", NULL))->err, "use a later");
}

static const struct {
    const char *name;
    void (*use)(void);
} components[] = {{"decisions", use_decisions},
                  {"sagas", use_sagas},
                  {"datasets", use_datasets},
                  {"long transactions", use_long_transactions},
                  {"reservations", use_long_transactions},
                  {"guards", use_guards},
                  {"console", use_console}};

enum {
    COMPONENT_COUNT = sizeof components / sizeof *components
};

/* Of every row but those by which a living process holds its place and decides. */
static long digest_of_rows(bool with_decisions)
{
    return server_number(
        site.bank,
        "SELECT hashtext(string_agg(query_to_xml(format('SELECT * FROM %%I t ORDER BY t::text', "
        "tablename), true, false, '')::text, '' ORDER BY tablename)) FROM pg_tables "
        "WHERE schemaname = 'public' AND (%s OR tablename NOT IN ('tenon_lease', "
        "'tenon_coordinator', 'tenon_decision'))",
        with_decisions ? "true" : "false");
}

START_TEST(later_tables)
{
    bool is_log = _i == 0;
    restore(LOG_IN_POSTGRESQL);
    ck_assert_msg(server_number(site.bank, "SELECT COUNT(*) FROM tenon_schema") == COMPONENT_COUNT,
                  "a component is missing from this test");
    if (!is_log) {
        /* Recovery would rightly compensate this, in tables that it does know. */
        server_sql(site.bank, "DELETE FROM tenon_run WHERE workflow = ''; DELETE FROM tenon_guard; "
                              "DELETE FROM tenon_pending WHERE owner LIKE '%%tn1%%'");
    }
    server_sql(site.bank, "UPDATE tenon_schema SET version = version + 1 WHERE component = '%s'",
               components[_i].name);
    long before = digest_of_rows(is_log);
    if (!is_log) {
        assert_ok(tx_open());
    }
    components[_i].use();
    assert_ok(tx_close());
    ck_assert_int_eq(digest_of_rows(is_log), before);
}
END_TEST

void add_newer_formats_case(Suite *suite)
{
    TCase *tests = tcase_create("newer");
    tcase_set_timeout(tests, 240);
    tcase_add_unchecked_fixture(tests, site_start_servers, NULL);
    tcase_add_test(tests, a_later_identity_file);
    tcase_add_test(tests, a_later_note);
    tcase_add_test(tests, a_later_log_file);
    tcase_add_test(tests, a_later_xid);
    tcase_add_test(tests, a_later_checkout_file);
    tcase_add_loop_test(tests, later_tables, 0, COMPONENT_COUNT);
    suite_add_tcase(suite, tests);
}
