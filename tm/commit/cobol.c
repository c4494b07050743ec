#include "tm/commit/cobol.h"

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <tx.h>

#include "tm/base/report.h"

/* TXINFDEF.cpy. Its numbers have four bytes, so it cannot be laid over a TXINFO. */
struct info_area {
    int32_t format_id;
    int32_t gtrid_length;
    int32_t branch_length;
    char xid_data[XIDDATASIZE];
    int32_t transaction_mode;
    int32_t commit_return;
    int32_t transaction_control;
    int32_t transaction_timeout;
    int32_t transaction_state;
};

_Static_assert(sizeof(struct info_area) == 160, "TX-INFO-AREA has no padding");

static int answer(void *status, int32_t result)
{
    if (status != NULL) {
        memcpy(status, &result, sizeof result);
    }
    return 0;
}

int TXOPEN(void *status)
{
    return answer(status, tx_open());
}

int TXCLOSE(void *status)
{
    return answer(status, tx_close());
}

int TXBEGIN(void *status)
{
    return answer(status, tx_begin());
}

int TXCOMMIT(void *status)
{
    return answer(status, tx_commit());
}

int TXROLLBACK(void *status)
{
    return answer(status, tx_rollback());
}

int TXINFORM(void *info, void *status)
{
    TXINFO found;
    int mode = tx_info(&found);
    if (mode < 0) {
        return answer(status, mode);
    }
    if (info != NULL) {
        /* C code in the same program can set a timeout that four bytes do not hold. */
        long timeout =
            found.transaction_timeout < INT32_MAX ? found.transaction_timeout : INT32_MAX;
        struct info_area area = {.format_id = (int32_t)found.xid.formatID,
                                 .gtrid_length = (int32_t)found.xid.gtrid_length,
                                 .branch_length = (int32_t)found.xid.bqual_length,
                                 .transaction_mode = mode,
                                 .commit_return = (int32_t)found.when_return,
                                 .transaction_control = (int32_t)found.transaction_control,
                                 .transaction_timeout = (int32_t)timeout,
                                 .transaction_state = (int32_t)found.transaction_state};
        memcpy(area.xid_data, found.xid.data, sizeof area.xid_data);
        memcpy(info, &area, sizeof area);
    }
    return answer(status, TX_OK);
}

/* Passes the field at `offset` of the info area to `setter`. */
static int set(const char *call, int (*setter)(long), const void *info, size_t offset)
{
    int32_t value = 0;
    if (info == NULL) {
        return fail(TX_EINVAL, "%s: TX-INFO-AREA is omitted", call);
    }
    memcpy(&value, (const char *)info + offset, sizeof value);
    return setter(value);
}

int TXSETCOMMITRET(const void *info, void *status)
{
    return answer(status, set(__func__, tx_set_commit_return, info,
                              offsetof(struct info_area, commit_return)));
}

int TXSETTRANCTL(const void *info, void *status)
{
    return answer(status, set(__func__, tx_set_transaction_control, info,
                              offsetof(struct info_area, transaction_control)));
}

int TXSETTIMEOUT(const void *info, void *status)
{
    return answer(status, set(__func__, tx_set_transaction_timeout, info,
                              offsetof(struct info_area, transaction_timeout)));
}
