/* The branches, the scripts and the counts. */
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "tests/support/scripted_rm_model.h"

enum {
    MOST_BRANCHES = 4096,
    MOST_SCRIPTS = 16
};

enum state {
    ACTIVE,
    ENDED,
    PREPARED,
    HEURISTIC
};

struct branch {
    XID xid;
    enum state state;
};

struct script {
    enum rm_call call;
    int result;
    int times;
    enum rm_effect effect;
};

struct manager {
    bool is_down;
    struct rm_facts facts;
    int script_count;
    struct script scripts[MOST_SCRIPTS];
    struct branch branches[MOST_BRANCHES];
};

static struct {
    pthread_mutex_t mutex;
    struct manager managers[RM_COUNT];
} * shared;

static void (*_Atomic installed_hook)(char rm, enum rm_call call);

void rm_reset(void)
{
    pthread_mutexattr_t attributes;
    if (shared != NULL) {
        (void)munmap(shared, sizeof *shared);
    }
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED) {
        abort();
    }
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&shared->mutex, &attributes);
    pthread_mutexattr_destroy(&attributes);
    installed_hook = NULL;
    (void)rm_trace();
}

static struct manager *lock(char rm)
{
    if (pthread_mutex_lock(&shared->mutex) == EOWNERDEAD) {
        pthread_mutex_consistent(&shared->mutex);
    }
    return &shared->managers[rm - 'a'];
}

static void unlock(void)
{
    pthread_mutex_unlock(&shared->mutex);
}

void rm_script_effect(char rm, enum rm_call call, int result, int times, enum rm_effect effect)
{
    struct manager *manager = lock(rm);
    if (manager->script_count == MOST_SCRIPTS) {
        abort();
    }
    manager->scripts[manager->script_count++] = (struct script){call, result, times, effect};
    unlock();
}

void rm_script(char rm, enum rm_call call, int result, int times)
{
    rm_script_effect(rm, call, result, times, RM_AS_REPORTED);
}

void rm_clear_scripts(void)
{
    for (int i = 0; i < RM_COUNT; i++) {
        lock((char)('a' + i))->script_count = 0;
        unlock();
    }
}

void rm_set_hook(void (*hook)(char rm, enum rm_call call))
{
    installed_hook = hook;
}

static void add(struct manager *manager, const XID *xid, enum state state)
{
    if (manager->facts.held == MOST_BRANCHES) {
        abort();
    }
    manager->branches[manager->facts.held++] = (struct branch){*xid, state};
}

static void drop(struct manager *manager, struct branch *branch)
{
    *branch = manager->branches[--manager->facts.held];
}

void rm_plant(char rm, const XID *xid)
{
    add(lock(rm), xid, PREPARED);
    unlock();
}

void rm_adopt(char rm, const XID *xid)
{
    add(lock(rm), xid, ACTIVE);
    unlock();
}

void rm_set_down(char rm, bool is_down)
{
    struct manager *manager = lock(rm);
    manager->is_down = is_down;
    for (int i = manager->facts.held - 1; is_down && i >= 0; i--) {
        if (manager->branches[i].state < PREPARED) {
            drop(manager, &manager->branches[i]);
        }
    }
    unlock();
}

struct rm_facts rm_facts(char rm)
{
    const struct manager *manager = lock(rm);
    struct rm_facts facts = manager->facts;
    for (int i = 0; i < facts.held; i++) {
        facts.prepared += manager->branches[i].state == PREPARED;
    }
    unlock();
    return facts;
}

int rm_list(char rm, XID *xids, long count, long skip)
{
    const struct manager *manager = lock(rm);
    int listed = 0;
    for (int i = 0; i < manager->facts.held && listed < count; i++) {
        if (manager->branches[i].state >= PREPARED && skip-- <= 0) {
            xids[listed++] = manager->branches[i].xid;
        }
    }
    unlock();
    return listed;
}

static struct branch *find(struct manager *manager, const XID *xid)
{
    for (int i = manager->facts.held - 1; i >= 0; i--) {
        if (memcmp(manager->branches[i].xid.data, xid->data, XIDDATASIZE) == 0) {
            return &manager->branches[i];
        }
    }
    return NULL;
}

static bool is_allowed(const struct branch *branch, enum rm_call call, long flags)
{
    switch (call) {
    case RM_END:
        return branch->state == ACTIVE;
    case RM_PREPARE:
        return branch->state == ENDED;
    case RM_COMMIT:
        return (flags & TMONEPHASE) != 0 ? branch->state == ENDED : branch->state >= PREPARED;
    case RM_ROLLBACK:
        return branch->state != ACTIVE;
    case RM_FORGET:
        return branch->state == HEURISTIC;
    default:
        return false;
    }
}

/* What a sound resource manager does. */
static int behave(struct manager *manager, enum rm_call call, const XID *xid, long flags)
{
    struct branch *branch = find(manager, xid);
    if (branch == NULL) {
        if (call == RM_START) {
            add(manager, xid, ACTIVE);
        }
        return call == RM_START ? XA_OK : XAER_NOTA;
    }
    if (!is_allowed(branch, call, flags)) {
        manager->facts.violations++;
        return call == RM_START ? XAER_DUPID : XAER_PROTO;
    }
    if (call == RM_END || call == RM_PREPARE) {
        branch->state = call == RM_END ? ENDED : PREPARED;
        return XA_OK;
    }
    if (branch->state == HEURISTIC && call != RM_FORGET) {
        return XA_HEURHAZ;
    }
    manager->facts.committed += call == RM_COMMIT;
    manager->facts.rolled_back += call == RM_ROLLBACK;
    drop(manager, branch);
    return XA_OK;
}

static void make_true(struct manager *manager, enum rm_call call, const XID *xid, int result)
{
    struct branch *branch = find(manager, xid);
    bool is_ending = call == RM_COMMIT || call == RM_ROLLBACK;
    bool is_rollback = result >= XA_RBBASE && result <= XA_RBEND;
    if (branch == NULL) {
        return;
    }
    if (is_ending && result >= XA_HEURMIX && result <= XA_HEURHAZ) {
        branch->state = HEURISTIC;
    } else if (result == XAER_NOTA || result == XA_RDONLY ||
               (result == XAER_RMFAIL && branch->state < PREPARED)) {
        drop(manager, branch);
    } else if (call == RM_END) {
        branch->state = ENDED;
    } else if (is_rollback || (result == XAER_RMERR && is_ending)) {
        manager->facts.rolled_back++;
        drop(manager, branch);
    }
}

static const struct script *take_script(struct manager *manager, enum rm_call call)
{
    for (int i = 0; i < manager->script_count; i++) {
        if (manager->scripts[i].call == call && manager->scripts[i].times > 0) {
            manager->scripts[i].times--;
            return &manager->scripts[i];
        }
    }
    return NULL;
}

static int answer(struct manager *manager, enum rm_call call, const XID *xid, long flags)
{
    if (manager->is_down && call != RM_CLOSE) {
        return call == RM_OPEN ? XAER_RMERR : XAER_RMFAIL;
    }
    const struct script *script = take_script(manager, call);
    if (xid == NULL) {
        return script != NULL ? script->result : XA_OK;
    }
    if (script == NULL) {
        return behave(manager, call, xid, flags);
    }
    if (script->effect == RM_DONE_ANYWAY ||
        (script->effect == RM_AS_REPORTED && script->result == XA_OK)) {
        (void)behave(manager, call, xid, flags);
    } else if (script->effect == RM_AS_REPORTED) {
        make_true(manager, call, xid, script->result);
    }
    return script->result;
}

int rm_perform(char rm, enum rm_call call, const XID *xid, long flags)
{
    void (*hook)(char, enum rm_call) = installed_hook;
    if (hook != NULL) {
        hook(rm, call);
    }
    struct manager *manager = lock(rm);
    manager->facts.calls[call]++;
    int result = answer(manager, call, xid, flags);
    unlock();
    return result;
}
