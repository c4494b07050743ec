#include "tests/unit/tx_support.h"

static const struct txid sample = {PLACE_FILE, 0x0123456789abcdef, 0xfedcba9800000007, 1};
static const char sample_text[] = "tn1f-0123456789abcdef-fedcba9800000007-0000000000000001";

START_TEST(the_layout_is_fixed)
{
    XID xid;
    memset(&xid, 0xff, sizeof xid);
    xid_make(&xid, &sample, "hotel");
    ck_assert_int_eq(xid.formatID, 0x54454E4F);
    ck_assert_int_eq(xid.gtrid_length, 55);
    ck_assert_int_eq(xid.bqual_length, 5);
    ck_assert_mem_eq(xid.data, sample_text, 55);
    ck_assert_mem_eq(xid.data + 55, (char[XIDDATASIZE - 55]){"hotel"}, XIDDATASIZE - 55);
}
END_TEST

START_TEST(ids_survive_a_round_trip)
{
    static const uint64_t numbers[] = {0, 1, 0x8000000000000000, UINT64_MAX};
    static const char *const names[] = {"a", "A-b_c.9",
                                        "123456789012345678901234567890123456789012345678"};
    for (int i = 0; i < COUNT_OF(numbers) * COUNT_OF(names); i++) {
        struct txid id = {i % 2 ? PLACE_ROW : PLACE_FILE, numbers[i % 4], numbers[(i + 1) % 4],
                          numbers[(i + 2) % 4]};
        struct txid parsed;
        struct txid read;
        char name[MAXBQUALSIZE + 1];
        XID xid;
        xid_make(&xid, &id, names[i % 3]);
        ck_assert(txid_parse(txid_format(&id).text, &parsed) && txid_equal(&parsed, &id));
        ck_assert(xid_read(&xid, &read, name) && txid_equal(&read, &id));
        ck_assert_str_eq(name, names[i % 3]);
    }
}
END_TEST

START_TEST(an_xid_is_known_by_its_data_alone)
{
    XID made;
    XID other;
    xid_make(&made, &sample, "hotel");
    XID listed = made;
    listed.formatID = listed.gtrid_length = listed.bqual_length = 0;
    ck_assert(xid_matches(&listed, &made));

    listed = made;
    memset(listed.data + 60, ' ', XIDDATASIZE - 60);
    ck_assert(xid_matches(&listed, &made));

    xid_make(&other, &sample, "hotel2");
    ck_assert(!xid_matches(&other, &made));
}
END_TEST

static bool is_ours(const XID *xid)
{
    struct txid id;
    char name[MAXBQUALSIZE + 1];
    return xid_read(xid, &id, name);
}

START_TEST(a_near_miss_is_foreign)
{
    static const char strays[] = {'\0', '\'', (char)0xff, ' '};
    static const long lengths[][2] = {{54, 6},  {56, 4}, {55, 0}, {55, -1},
                                      {55, 65}, {-1, 5}, {55, 6}};
    XID made;
    struct txid id;
    xid_make(&made, &sample, "hotel");
    for (int i = 0; i < 60 * COUNT_OF(strays); i++) {
        XID xid = made;
        xid.data[i / COUNT_OF(strays)] = strays[i % COUNT_OF(strays)];
        ck_assert_msg(!is_ours(&xid), "byte %d", i / COUNT_OF(strays));
    }
    for (int i = 0; i < COUNT_OF(lengths); i++) {
        XID xid = made;
        xid.gtrid_length = lengths[i][0];
        xid.bqual_length = lengths[i][1];
        ck_assert(!is_ours(&xid));
    }
    ck_assert(!txid_parse("", &id));
    ck_assert(!txid_parse("tn2f-0123456789abcdef-fedcba9800000007-0000000000000001", &id));
    ck_assert(!txid_parse("tn1f-0123456789ABCDEF-fedcba9800000007-0000000000000001", &id));
    ck_assert(!txid_parse("tn1f-0123456789abcdef-fedcba9800000007-00000000000000011", &id));
}
END_TEST

START_TEST(recovery_lists_foreign_xids_exactly_and_leaves_them)
{
    XID foreign[] = {{7, 1, 1, "\0'"}, {0, 64, 64, ""}, {XID_FORMAT_TENON, 3, 1, "tn1\xff"}};
    memset(foreign[1].data, 0xff, XIDDATASIZE);
    install((struct setup){0});
    for (int i = 0; i < COUNT_OF(foreign); i++) {
        rm_plant('b', &foreign[i]);
    }
    expect(tx_open(), TX_OK);
    const struct survey *survey = recover();
    ck_assert(!survey_is_unfinished(survey));
    ck_assert_uint_eq(survey->foreign_count, COUNT_OF(foreign));
    for (int i = 0; i < COUNT_OF(foreign); i++) {
        ck_assert_int_eq(survey->foreign[i].resource, 1);
        ck_assert_int_eq(memcmp(&survey->foreign[i].xid, &foreign[i], sizeof(XID)), 0);
    }
    ck_assert_int_eq(rm_facts('b').prepared, COUNT_OF(foreign));
}
END_TEST

START_TEST(ids_are_new_even_if_the_clock_goes_back)
{
    begin_with((struct setup){0});
    struct txid first = current_id();
    expect(tx_commit(), TX_OK);
    clock_skip(-1000);
    expect(tx_begin(), TX_OK);
    ck_assert_uint_gt(current_id().sequence, first.sequence);
    expect(tx_commit(), TX_OK);
    expect(tx_close(), TX_OK);
    expect(tx_open(), TX_OK);
    expect(tx_begin(), TX_OK);
    ck_assert_uint_ne(current_id().coordinator, first.coordinator);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("xid", &tests);
    tcase_add_test(tests, the_layout_is_fixed);
    tcase_add_test(tests, ids_survive_a_round_trip);
    tcase_add_test(tests, an_xid_is_known_by_its_data_alone);
    tcase_add_test(tests, a_near_miss_is_foreign);
    tcase_add_test(tests, recovery_lists_foreign_xids_exactly_and_leaves_them);
    tcase_add_test(tests, ids_are_new_even_if_the_clock_goes_back);
    return suite;
}
