#include "tests/simulation/tally.h"

#include "tests/simulation/world.h"

uint64_t tallies[TALLY_KINDS];

static const char *const names[TALLY_KINDS] = {
    [FAULT_KILL] = "fault: a process is killed",
    [FAULT_POWER_CUT] = "fault: the power is cut",
    [FAULT_FREEZE] = "fault: a process freezes",
    [FAULT_STALL] = "fault: a thread stalls",
    [FAULT_CLOCK_STEP] = "fault: a process's clock is stepped",
    [FAULT_MONTH_PASSES] = "fault: every clock jumps a month",
    [FAULT_DISK_FULL] = "fault: the disk fills up",
    [FAULT_WRITE_FAILS] = "fault: a write fails",
    [FAULT_SHORT_WRITE] = "fault: a write is cut short",
    [FAULT_SYNC_FAILS] = "fault: a sync fails",
    [FAULT_READ_FAILS] = "fault: a read fails",
    [FAULT_SERVER_CRASH] = "fault: a server crashes",
    [FAULT_REQUEST_LOST] = "fault: a request is lost",
    [FAULT_REQUEST_DELAYED] = "fault: a request is delayed",
    [FAULT_REPLY_LOST] = "fault: a reply is lost",
    [FAULT_PREPARE_REFUSED] = "fault: a server refuses to prepare or decide",
    [FAULT_COMMIT_PUT_OFF] = "fault: a server puts off phase two",
    [FAULT_COMMIT_MISLAID] = "fault: a server acknowledges a commit and mislays it",
    [FAULT_HEURISTIC] = "fault: a server decides heuristically",
    [FAULT_DEADLOCK] = "fault: a statement is a deadlock's victim",
    [FAULT_ACTION_FAILS] = "fault: an action fails for a while",
    [SEEN_WRITE_LOST] = "disk: an unsynced write is lost",
    [SEEN_WRITE_TORN] = "disk: an unsynced write is torn",
    [SEEN_WRITES_REORDERED] = "disk: a write outlives an earlier one",
    [SEEN_NAME_LOST] = "disk: an unsynced change of name is lost",
    [SEEN_LATE_PREPARE] = "server: a branch prepares after its client has gone",
    [SEEN_LATE_DECISION] = "server: a one-phase commit runs after its client has gone",
    [SEEN_ROLLBACK_RETURNED] = "server: a rolled-back branch comes back",
    [SEEN_COMMIT_RETURNED] = "server: a mislaid commit's branch comes back",
    [SEEN_UNKNOWN_BUT_HELD] = "server: 'unknown XID' for a branch that another session holds",
    [SEEN_LOCK_WAIT_EXPIRED] = "server: a lock wait runs out",
    [SEEN_INTERRUPT] = "server: a session is interrupted",
    [SEEN_FILE_DECISION] = "log: a decision is durable in a file",
    [SEEN_GROUP_COMMIT] = "log: one sync serves several decisions",
    [SEEN_ROW_DECISION] = "log: a decision is durable in a row",
    [SEEN_RECOVERY_COMMIT] = "recovery: another process commits a branch",
    [SEEN_RECOVERY_ROLLBACK] = "recovery: another process rolls a branch back",
    [SEEN_BATCH_RECOVERED] = "recovery: one statement adopts or retires several decisions",
    [SEEN_RESOLVED] = "recovery: an operator's verdict is accepted",
    [SEEN_REFUSAL] = "recovery: a refusal wins the key",
    [SEEN_LIVE_FENCED] = "recovery: a coordinator is fenced in mid-transaction",
    [SEEN_LIVE_EVICTED] = "recovery: a coordinator is evicted in mid-transaction",
    [SEEN_COMMIT_ROW_DELETED] = "log: a commit row is deleted",
    [SEEN_REFUSAL_DELETED] = "log: a refusal is deleted",
    [SEEN_RETIRED_ROW_DELETED] = "log: a retired row is deleted",
    [SEEN_HEURISTIC_FORGOTTEN] = "log: a heuristic outcome is noted, then forgotten",
    [SEEN_COMMITTED] = "answer: committed",
    [SEEN_PENDING] = "answer: pending",
    [SEEN_ROLLED_BACK] = "answer: rolled back",
    [SEEN_MIXED] = "answer: mixed",
    [SEEN_IN_DOUBT] = "answer: in doubt",
    [SEEN_COMPENSATING] = "answer: compensating",
    [SEEN_STEP] = "saga: a step or open child commits",
    [SEEN_COMPENSATION] = "saga: a compensation commits",
    [SEEN_COMPENSATION_ELSEWHERE] = "saga: it does so in another process than its step",
    [SEEN_STEP_REDONE] = "saga: a step is done again after a rewind",
    [SEEN_DEFERRED_ACTION] = "saga: a deferred action commits",
    [SEEN_RUN_CANCELLED] = "saga: a run is cancelled",
    [SEEN_RUN_RETRIED] = "saga: an operator retries a run that needs attention",
    [SEEN_SAGA_KEPT] = "saga: ends with its work kept",
    [SEEN_SAGA_UNDONE] = "saga: ends with its work undone",
    [SEEDS_FILE_LOG] = "seeds: file log",
    [SEEDS_DECISION_ROW] = "seeds: decision row",
    [SEEDS_BOTH_STORES] = "seeds: file log beside a resource that cannot prepare",
    [SEEDS_FLAT] = "seeds: flat transactions",
    [SEEDS_WORKFLOWS] = "seeds: workflows",
    [SEEDS_OPEN_CHILDREN] = "seeds: open subtransactions",
    [SEEN_SCHEDULER_STEP] = "steps, each followed by the checks"};

const char *tally_name(enum tally kind)
{
    return names[kind];
}

void tally(enum tally kind)
{
    tallies[kind]++;
    trace("%s %s", kind < FAULT_KINDS ? "!!" : "--", names[kind]);
}
