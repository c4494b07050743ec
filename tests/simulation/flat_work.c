/* Plain TX transactions. */
#include <tx.h>

#include "tests/simulation/adapter.h"
#include "tests/simulation/faults.h"
#include "tests/simulation/work.h"

struct global *work_begin(void)
{
    (void)tx_set_commit_return(one_in(4) ? TX_COMMIT_DECISION_LOGGED : TX_COMMIT_COMPLETED);
    (void)tx_set_transaction_timeout(one_in(8) ? 1 : 0);
    int result = tx_begin();
    if (result == TX_OK) {
        return history_current();
    }
    trace("tx_begin gives %d %s", result, tenon_last_error());
    if (result != TX_ERROR) {
        violate(ANSWERS_ARE_TRUE, "tx_begin gives %d for what may pass: %s", result,
                tenon_last_error());
    }
    thread_sleep(outage());
    return NULL;
}

bool work_somewhere(void)
{
    int resources = 1 + draw((1 << RESOURCE_COUNT) - 1);
    resources |= 1 << draw(RESOURCE_COUNT);
    bool is_well = true;
    for (int i = 0; i < RESOURCE_COUNT && is_well; i++) {
        is_well = (resources & 1 << i) == 0 || adapter_work(i);
    }
    pass_time(100, LIKELY);
    return is_well;
}

tenon_outcome work_end(struct global *global, bool commits)
{
    trace("%s %s", commits ? "tx_commit" : "tx_rollback", global->name);
    int result = commits ? tx_commit() : tx_rollback();
    history_check_answer(global, commits, result, tenon_last_outcome());
    return tenon_last_outcome();
}

void job_transfer(void)
{
    struct global *global = work_begin();
    if (global != NULL) {
        /* Some applications ignore a failed statement, and commit. */
        bool commits = work_somewhere() ? !one_in(10) : one_in(2);
        (void)work_end(global, commits);
    }
}
