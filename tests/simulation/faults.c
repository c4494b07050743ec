#include "tests/simulation/faults.h"

#include <string.h>

#include "tests/simulation/cast.h"
#include "tests/simulation/disk.h"
#include "tests/simulation/scenario.h"

#define EPOCH (1800000000 * SECOND)
#define MONTH (SECOND * 86400 * 31)

/* Trouble comes in company: after a fault, the next chances are this much better. */
enum {
    BURST_LENGTH = 60,
    BURST_HEAT = 6
};

static struct {
    int heat[FAULT_KINDS]; /* divides the odds against each kind; 0 rules it out */
    int budget;
    int planned_budget;
    int calm; /* multiplies all odds */
    bool has_bursts;
    int burst_left;
    int turn_odds;
    int64_t last_time;
    int64_t time_skipped;
} faults;

void faults_plan(void)
{
    memset(&faults, 0, sizeof faults);
    int rarity = 2 + draw(4);
    for (int kind = 0; kind < FAULT_KINDS; kind++) {
        faults.heat[kind] = !one_in(rarity) ? 0 : one_in(4) ? 2 << draw(4) : 1;
    }
    /* No saga can act exactly once on a server that does not keep its word. */
    if (scenario.workload != FLAT) {
        faults.heat[FAULT_HEURISTIC] = faults.heat[FAULT_COMMIT_MISLAID] = 0;
    }
    /* A mislaid commit has to come back while its retired decision is still kept. */
    if (faults.heat[FAULT_COMMIT_MISLAID] > 0) {
        faults.heat[FAULT_MONTH_PASSES] = 0;
    }
    faults.planned_budget = 1 + draw(16);
    faults.calm = 1 + draw(3);
    faults.has_bursts = one_in(2);
    faults.turn_odds = 4 << draw(6);
    faults.last_time = -1;
}

void faults_start(void)
{
    faults.budget = faults.planned_budget;
}

void faults_stop(void)
{
    faults.budget = 0;
}

bool strikes(enum tally fault, int odds)
{
    if (faults.budget == 0 || faults.heat[fault] == 0) {
        return false;
    }
    int heat = faults.heat[fault] * (faults.burst_left > 0 ? BURST_HEAT : 1);
    faults.burst_left -= faults.burst_left > 0;
    if (!one_in(2 + odds * faults.calm / heat)) {
        return false;
    }
    faults.budget--;
    faults.burst_left = faults.has_bursts ? BURST_LENGTH : 0;
    faults.last_time = sim_now();
    tally(fault);
    return true;
}

int64_t faults_last_time(void)
{
    return faults.last_time;
}

int64_t outage(void)
{
    int64_t lease = scenario.config.lease_ms * MILLISECOND;
    return one_in(2) ? roughly(MILLISECOND, lease) : roughly(lease, 10 * lease);
}

static void cut_power(void)
{
    cast_kill_all();
    disk_lose_power();
}

void pass_time(int64_t duration, int odds)
{
    struct sim_process *process = this_process();
    duration = between(duration / 2, 2 * duration);
    if (strikes(FAULT_KILL, odds)) {
        process_kill(process);
    } else if (strikes(FAULT_POWER_CUT, odds)) {
        cut_power();
    } else if (strikes(FAULT_FREEZE, odds)) {
        process->frozen_until = sim_now() + outage();
    } else if (strikes(FAULT_STALL, odds)) {
        duration = outage();
    } else if (strikes(FAULT_CLOCK_STEP, 4 * odds)) {
        process->clock_error = between(-3 * SECOND, 3 * SECOND);
    } else if (faults.last_time >= 0 && strikes(FAULT_MONTH_PASSES, odds)) {
        faults.time_skipped += MONTH;
    }
    thread_sleep(duration);
}

void offer_turn(void)
{
    if (this_thread() != NULL && one_in(faults.turn_odds)) {
        pass_time(roughly(2, 2000), ROUTINE);
    }
}

int64_t wall_clock(void)
{
    const struct sim_process *process = this_process();
    return EPOCH + faults.time_skipped + sim_now() + (process != NULL ? process->clock_error : 0);
}
