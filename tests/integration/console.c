/* An operator's night with the console, in a real browser and on real state. The scenes follow one
 * another in one test, because a browser is slow to start. */
#include <stdlib.h>

#include "tests/integration/console_browser.h"
#include "tests/integration/serve_rig.h"

#define HAS(text) "[contains(., \"" text "\")]"
#define BUTTON(label) "//button[. = '" label "']"
#define LINK(label) "//a[. = '" label "']"
#define ROW(text) "//tr" HAS(text)
#define STEP(name, state) "//*[name() = 'g'][*[. = '" name "']][*[. = '" state "']]"

static void confirm(const char *reason)
{
    browser_type("//dialog//input[@name = 'reason']", reason);
    browser_click("//dialog//button[not(@type)]");
    browser_await_none("//dialog");
}

static void assert_markup_is_text(const char *xpath)
{
    browser_await(xpath);
    browser_assert("document.title === 'Tenon' && !document.querySelector('main img, main b')");
}

static void set_the_scene(void)
{
    rig_install(LOG_IN_TABLE SELDOM);
    tenon(3, "run", "trip", "--id", "trip/2041", "traveller=" MARKUP);
    tenon(3, "run", "trip", "--id", "trip/2042");
    rig_make_stuck_run("trip/2038");
    rig_add_runs("old/", 70, "hold", "completed");
    server_sql(database, "INSERT INTO hotel.stock VALUES ('<b>suite</b>', 5)");
    tenon(0, "long", "begin", "group-booking", "--expires", "2d");
    tenon(0, "long", "change", "group-booking", "stock", "<b>suite</b>", "free-=3");
    service_start();
}

static void sign_in(void)
{
    browser_open("/");
    browser_type("//input[@id = 'token']", "a guess");
    browser_click(BUTTON("Sign in"));
    browser_await("//p" HAS("does not accept"));
    browser_photograph("sign-in");
    browser_await_none("//table");
    browser_type("//input[@id = 'token']", TOKEN);
    browser_click(BUTTON("Sign in"));
    browser_await(ROW("hotel") HAS("ok") HAS("MariaDB"));

    browser_click(BUTTON("Sign out"));
    browser_await_none("//table");
    browser_open("/#token=" TOKEN);
    browser_await("//table");
    browser_assert("location.hash === '#overview'");
}

static void resolve_a_transaction(void)
{
    rig_crash_booking("commit.decided");
    browser_await("//div[@class = 'case']" HAS("pending") HAS("Decisioncommit") HAS("hotel, cars"));
    browser_await("//strong" HAS("1 transaction in doubt") HAS("1 run needing attention"));
    browser_photograph("overview");

    browser_click(BUTTON("Commit"));
    browser_click("//dialog//button[not(@type)]"); /* with no reason */
    browser_photograph("dialog");
    browser_click(BUTTON("Back"));
    browser_await_none("//dialog");
    ck_assert_int_eq(server_prepared(database), 2);

    browser_click(BUTTON("Commit"));
    confirm(MARKUP);
    browser_await_none("//div[@class = 'case']");
    ck_assert_int_eq(server_prepared(database), 0);
    ck_assert_int_eq(server_number(database, "SELECT COUNT(*) FROM cars.booking"), 1);

    (void)rig_note_damage();
    browser_await(ROW("damage") HAS("hotel") HAS("rolled-back") HAS("commit"));
    browser_photograph("damage");
    browser_click(BUTTON("Forget"));
    confirm("repaired");
    browser_await_none(ROW("damage"));
}

/* One of another log's, which nothing here can decide. */
static void force_a_verdict(void)
{
    server_sql(database, "DELETE FROM airline.booking WHERE traveller = 'Cleo'; "
                         "DELETE FROM hotel.booking; DELETE FROM cars.booking");
    rig_configure(LOG_IN_FILES);
    rig_crash_booking("commit.prepared");
    rig_configure(LOG_IN_TABLE SELDOM);

    browser_click("//div[@class = 'case']" HAS("other-log") BUTTON("Roll back"));
    browser_type("//dialog//input[@name = 'reason']", "its disk is lost");
    browser_click("//dialog//button[not(@type)]");
    browser_await("//dialog//p" HAS("cannot be read here"));
    ck_assert_int_eq(server_prepared(database), 3);
    browser_click("//input[@name = 'force']");
    confirm("its disk is lost");
    ck_assert_int_eq(server_prepared(database), 0);
    browser_await(ROW("operator"));
}

static void search(void)
{
    browser_click("//nav" LINK("Runs"));
    browser_await(ROW("trip/2042"));
    browser_photograph("runs");
    browser_await_none(ROW("old/000001"));
    browser_click(LINK("Next page"));
    browser_await(ROW("old/000001"));
    browser_await_none(LINK("Next page"));

    browser_click("//option[. = 'waiting']");
    browser_type("//input[@name = 'prefix']", "trip/20");
    browser_click(BUTTON("Search"));
    browser_await("//tbody[count(tr) = 2]" HAS("trip/2041") HAS("trip/2042"));
}

static void steer_runs(void)
{
    browser_click(LINK("trip/2041"));
    browser_await(STEP("seat", "done"));
    browser_await(STEP("car", "failed"));
    browser_await(STEP("approved", "waiting"));
    assert_markup_is_text(ROW("traveller") HAS(MARKUP));
    browser_photograph("run-waiting");
    browser_click(BUTTON("Signal approved"));
    browser_type("//input[@name = ':by']", "Grace");
    confirm("approved by phone");
    browser_await(STEP("approved", "done"));
    browser_await(ROW("by") HAS("Grace"));

    browser_open("/#run?id=trip%2F2042");
    browser_await("//h1" HAS("2042"));
    browser_click(BUTTON("Cancel run"));
    confirm("the traveller is ill");
    browser_await(STEP("seat", "stuck"));
    browser_await(STEP("room", "compensated"));
    browser_photograph("run-stuck");
    browser_click(BUTTON("Skip"));
    confirm("refunded by hand");
    browser_await(STEP("seat", "waived"));
    ck_assert_int_eq(rig_bookings("trip/2042"), 1);

    rig_make_stuck_run("trip/2039");
    browser_open("/#run?id=trip%2F2039");
    browser_await("//h1" HAS("2039"));
    browser_click(BUTTON("Skip"));
    tenon(0, "runs", "skip", "trip/2039", "seat");
    browser_type("//dialog//input[@name = 'reason']", "a colleague was quicker");
    browser_click("//dialog//button[not(@type)]");
    browser_await("//dialog//p" HAS("nothing was skipped"));
    browser_click(BUTTON("Back"));
    browser_await_none("//dialog");

    rig_allow_refunds();
    browser_click(LINK("Overview"));
    browser_click(ROW("trip/2038") BUTTON("Retry"));
    confirm("refunds work again");
    browser_await("//strong" HAS("Nothing needs an operator"));
    ck_assert_int_eq(rig_bookings("trip/2038"), 0);
}

static void release_a_reservation(void)
{
    browser_click("//nav" LINK("Long transactions"));
    browser_await("//h2" HAS("Open long"));
    browser_click(LINK("group-booking"));
    assert_markup_is_text(ROW("<b>suite</b>") HAS("free at least 3") HAS("adds -3 to free"));
    browser_photograph("long");
    browser_click(BUTTON("Roll back"));
    confirm("the group is not coming");
    browser_await("//p" HAS("It holds none"));
    server_sql(database, "UPDATE hotel.stock SET free = 0");
}

static void read_the_record(void)
{
    browser_click(LINK("Actions"));
    assert_markup_is_text(ROW("resolve commit") HAS("127.0.0.1:") HAS(MARKUP) HAS("done"));
    browser_await(ROW("resolve rollback") HAS("refused"));
    browser_await(ROW("skip seat") HAS("trip/2039") HAS("refused"));
    browser_await("//tbody[count(tr) = 10]");
    browser_photograph("actions");
}

static void lose_the_database_and_the_service(void)
{
    server_freeze(database);
    browser_click(LINK("Overview"));
    browser_await("//strong" HAS("3 resources out of reach"));
    browser_photograph("frozen");
    server_thaw(database);
    browser_await("//strong" HAS("Nothing needs an operator"));
    service_stop();
    browser_await("//div" HAS("The service does not answer") HAS("out of date"));
}

START_TEST(an_operator_uses_every_view_and_action)
{
    set_the_scene();
    browser_start();
    sign_in();
    resolve_a_transaction();
    force_a_verdict();
    search();
    steer_runs();
    release_a_reservation();
    read_the_record();
    lose_the_database_and_the_service();
    browser_stop();
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("console");
    tcase_add_test(rig_case(suite, "console", SERVER_MARIADB),
                   an_operator_uses_every_view_and_action);
    return suite;
}
