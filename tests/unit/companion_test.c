/* The companion branch, on the embedded state store. */
#include "tests/unit/tx_support.h"
#include "tm/saga/open_dossier.h"

/* A commit deletes its run, so recovery must not report that it has rolled that one back. */
START_TEST(a_run_that_is_gone_is_unknown_and_not_rolled_back)
{
    struct workspace *workspace;
    struct link *state;
    install((struct setup){0});
    expect(tx_open(), TX_OK);
    struct manager *manager = manager_of_thread();
    expect(workspace_acquire(manager, &workspace), TENON_OK);
    expect(tables_open(manager->installation, workspace->links, true, &state), TENON_OK);
    expect(open_companion_roll_back(state, &(struct txid){PLACE_FILE, 1, 1, 1}), XAER_NOTA);
    workspace_release(workspace);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("companion", &tests);
    tcase_add_test(tests, a_run_that_is_gone_is_unknown_and_not_rolled_back);
    return suite;
}
