/* Resource managers that hold no data and do as a test says.
 *
 * The library has three switches: scripted_switch, scripted_registering_switch (TMREGISTER), and
 * scripted_switch again with the extension table scripted_adapter. The open string picks one of the
 * resource managers 'a' to 'd'. Their branches are in memory that forked children share, so they
 * outlive a coordinator that is killed. */
#ifndef TENON_TEST_SCRIPTED_RM_H
#define TENON_TEST_SCRIPTED_RM_H

#include <limits.h>
#include <stdbool.h>

#include <tenon_adapter.h>

enum rm_call {
    RM_START = TENON_XA_START,
    RM_END = TENON_XA_END,
    RM_PREPARE = TENON_XA_PREPARE,
    RM_COMMIT = TENON_XA_COMMIT,
    RM_ROLLBACK = TENON_XA_ROLLBACK,
    RM_FORGET = TENON_XA_FORGET,
    RM_OPEN,
    RM_CLOSE,
    RM_RECOVER,
    RM_INTERRUPT,
    RM_CALL_KINDS
};

enum rm_effect {
    RM_AS_REPORTED, /* the branch becomes what the result says */
    RM_NO_EFFECT,   /* it stays as it was */
    RM_DONE_ANYWAY  /* the call works, as when only its reply is lost */
};

enum {
    RM_ALWAYS = INT_MAX
};

/* Starts afresh. It comes before any other call. */
void rm_reset(void);

/* The next `times` such calls, on any thread, give `result`. Scripts for one call queue up. */
void rm_script(char rm, enum rm_call call, int result, int times);
void rm_script_effect(char rm, enum rm_call call, int result, int times, enum rm_effect effect);
void rm_clear_scripts(void);

/* While it is down every call fails. Going down loses the branches that are not prepared. */
void rm_set_down(char rm, bool is_down);

/* Runs on the calling thread before each call of this process. NULL removes it. */
void rm_set_hook(void (*hook)(char rm, enum rm_call call));

/* Adds a prepared branch. */
void rm_plant(char rm, const XID *xid);

/* What a registering resource manager does when the application uses it. Returns an ax_ result. */
int rm_register(char rm, XID *xid);

struct rm_facts {
    int held; /* branches in any state */
    int prepared;
    int committed;
    int rolled_back;
    int calls[RM_CALL_KINDS];
    int violations; /* unscripted calls that XA forbids in the branch's state */
};

struct rm_facts rm_facts(char rm);

/* This thread's calls on branches since it last asked, as "a.end b.end a.prepare". A flag shows as
 * in "a.end(fail)" and "a.commit(one-phase)". With the extension table, each call is in two halves:
 * "a.send-prepare" and "a.prepare". */
const char *rm_trace(void);

/* scripted_adapter, to which a test may add `execute`. A program that named the symbol itself would
 * get a copy of it. */
tenon_adapter *rm_adapter(void);

/* What scripted_adapter says of its sessions. */
extern tenon_session_info scripted_session_info;

#endif
