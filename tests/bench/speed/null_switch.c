/* An XA resource that agrees to everything and does nothing, so that only Tenon's cost is left. */
#include <xa.h>

static int open_or_close(char *info, int rmid, long flags)
{
    (void)info;
    (void)rmid;
    (void)flags;
    return XA_OK;
}

static int agree(XID *xid, int rmid, long flags)
{
    (void)xid;
    return open_or_close("", rmid, flags);
}

static int list_nothing(XID *xids, long count, int rmid, long flags)
{
    (void)count;
    return agree(xids, rmid, flags);
}

static int refuse_to_complete(int *handle, int *result, int rmid, long flags)
{
    (void)handle;
    (void)result;
    (void)rmid;
    (void)flags;
    return XAER_PROTO;
}

struct xa_switch_t null_switch = {.name = "null",
                                  .flags = TMNOMIGRATE,
                                  .xa_open_entry = open_or_close,
                                  .xa_close_entry = open_or_close,
                                  .xa_start_entry = agree,
                                  .xa_end_entry = agree,
                                  .xa_rollback_entry = agree,
                                  .xa_prepare_entry = agree,
                                  .xa_commit_entry = agree,
                                  .xa_recover_entry = list_nothing,
                                  .xa_forget_entry = agree,
                                  .xa_complete_entry = refuse_to_complete};
