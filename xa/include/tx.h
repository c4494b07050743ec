/* The X/Open TX interface (C504) between an application and its transaction manager.
 * docs/api.md has the states, and what to do about each result.
 *
 * Threads: all state belongs to the calling thread, which calls tx_open for itself.
 *
 * Errors: a call gives TX_OK or a negative TX_ code, which tenon_last_error in tenon.h explains.
 * TX_PROTOCOL_ERROR means that the call is not allowed now, and that nothing has changed.
 *
 * Ownership: Tenon keeps no pointer that it is given. */
#ifndef TX_H
#define TX_H

#ifdef __cplusplus
extern "C" {
#endif

#define TX_H_VERSION 0

/* xa.h defines the XID too; whichever header comes first supplies it. */
#ifndef XIDDATASIZE
#define XIDDATASIZE 128
#define MAXGTRIDSIZE 64
#define MAXBQUALSIZE 64
struct xid_t {
    long formatID; /* -1 is the null XID */
    long gtrid_length;
    long bqual_length;
    char data[XIDDATASIZE]; /* gtrid, then bqual */
};
typedef struct xid_t XID;
#endif

typedef long COMMIT_RETURN;
#define TX_COMMIT_COMPLETED 0
#define TX_COMMIT_DECISION_LOGGED 1

typedef long TRANSACTION_CONTROL;
#define TX_UNCHAINED 0
#define TX_CHAINED 1

typedef long TRANSACTION_TIMEOUT; /* seconds; 0 is none */

typedef long TRANSACTION_STATE;
#define TX_ACTIVE 0
#define TX_TIMEOUT_ROLLBACK_ONLY 1
#define TX_ROLLBACK_ONLY 2

struct tx_info_t {
    XID xid;
    COMMIT_RETURN when_return;
    TRANSACTION_CONTROL transaction_control;
    TRANSACTION_TIMEOUT transaction_timeout;
    TRANSACTION_STATE transaction_state;
};
typedef struct tx_info_t TXINFO;

#define TX_NOT_SUPPORTED 1
#define TX_OK 0
#define TX_OUTSIDE (-1)
#define TX_ROLLBACK (-2)
#define TX_MIXED (-3)
#define TX_HAZARD (-4)
#define TX_PROTOCOL_ERROR (-5)
#define TX_ERROR (-6)
#define TX_FAIL (-7)
#define TX_EINVAL (-8)
#define TX_COMMITTED (-9)
#define TX_NO_BEGIN (-100)
#define TX_ROLLBACK_NO_BEGIN (TX_ROLLBACK + TX_NO_BEGIN)
#define TX_MIXED_NO_BEGIN (TX_MIXED + TX_NO_BEGIN)
#define TX_HAZARD_NO_BEGIN (TX_HAZARD + TX_NO_BEGIN)
#define TX_COMMITTED_NO_BEGIN (TX_COMMITTED + TX_NO_BEGIN)

/* Connects to the configured resources; TX_OK if any opens. TX_ERROR may pass; TX_FAIL will not. */
int tx_open(void);

/* Disconnects, outside a transaction. The adapters' handles end here. */
int tx_close(void);

/* TX_OUTSIDE if a resource has a local transaction open; TX_ERROR if one that is needed is down. */
int tx_begin(void);

/* TX_ROLLBACK if nothing is committed. After TX_HAZARD or TX_MIXED some or all of the work may be,
 * so ask tenon_last_outcome before repeating it. */
int tx_commit(void);

/* TX_MIXED, TX_HAZARD or TX_COMMITTED if a resource has, or may have, committed by itself. */
int tx_rollback(void);

/* Gives 1 in a transaction and 0 outside, and fills in `info` unless that is NULL. */
int tx_info(TXINFO *info);

/* Each lasts until tx_close; TX_EINVAL for a bad value. A timeout applies from the next begin. */
int tx_set_commit_return(COMMIT_RETURN when_return);
int tx_set_transaction_control(TRANSACTION_CONTROL control);
int tx_set_transaction_timeout(TRANSACTION_TIMEOUT timeout);

#ifdef __cplusplus
}
#endif

#endif
