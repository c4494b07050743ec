#include "tests/integration/open_fixture.h"

#include <stdio.h>

#include "tests/support/command.h"

static const char actions[] =
    "<workflows>\n"
    "<action name='take-back'>\n"
    "  <sql resource='maria'>UPDATE item SET amount = amount - :amount WHERE id = :id</sql>\n"
    "  <sql resource='postgres'>UPDATE item SET amount = amount - :amount WHERE id = :id</sql>\n"
    "  <sql resource='postgres'>UPDATE item SET amount = amount * 10 + :digit WHERE id = %d</sql>\n"
    "</action>\n"
    "<action name='needs-row' resource='postgres' attempts='1'>\n"
    "  <sql rows='1'>DELETE FROM item WHERE id = 100</sql>\n"
    "</action>\n"
    "</workflows>\n";

struct path configure_open_enlisting(int state_store, const char *enlist)
{
    static const char *const logs[] = {FILE_LOG, "<log resource='maria'/>",
                                       "<log resource='postgres'/>"};
    struct path folder = scratch_folder();
    struct path file = scratch_write(&folder, "actions.xml", actions, TRAIL);
    char more[512];
    (void)snprintf(more, sizeof more, "<workflows file='%s'/>", file.text);
    struct path config = configure(logs[state_store], enlist, more);
    if (state_store != IN_SQLITE) {
        command_expect(0, command_tenon(&config, "init", NULL));
    }
    return config;
}

struct path configure_open(int state_store)
{
    return configure_open_enlisting(state_store, "always");
}

struct path begin_with_state(int state_store)
{
    struct path config = configure_open(state_store);
    assert_ok(tx_open());
    assert_ok(tx_begin());
    return config;
}

void book(int id, long amount, int digit)
{
    char texts[3][24];
    (void)snprintf(texts[0], sizeof texts[0], "%d", id);
    (void)snprintf(texts[1], sizeof texts[1], "%ld", amount);
    (void)snprintf(texts[2], sizeof texts[2], "%d", digit);
    const char *const params[] = {"id", texts[0], "amount", texts[1], "digit", texts[2], NULL};
    add_everywhere(id, amount);
    assert_ok(tenon_sub_compensate("take-back", params));
}

void book_openly(int id, long amount, int digit)
{
    assert_ok(tenon_sub_begin(TENON_OPEN));
    book(id, amount, digit);
    assert_ok(tenon_sub_commit());
}

long trail(void)
{
    return server_number(servers[POSTGRESQL], "SELECT amount FROM item WHERE id = %d", TRAIL);
}
