/* The ways in which a resource joins after tx_begin: a handle call, tenon_enlist, and ax_reg. */
#include "tm/commit/context.h"
#include "tm/commit/layer.h"

int transaction_join(struct transaction *transaction, size_t resource)
{
    int cancellation = defer_cancellation();
    int result = transaction->layer != NULL
                     ? transaction->layer->on_fetch(transaction->layer_state, resource)
                     : transaction_enlist(transaction, resource);
    restore_cancellation(cancellation);
    return result;
}

/* The link through which the calling thread reaches `name`. */
static int find_link(const char *name, struct link **link)
{
    struct transaction *transaction = transaction_current();
    struct context *context = context_current();

    *link = NULL;
    if (transaction == NULL && context == NULL) {
        return fail(TENON_ESTATE, "this thread has not called tx_open");
    }
    const struct manager *manager = transaction != NULL ? transaction->manager : context->manager;
    const struct config *config = manager->installation->config;
    int index = name != NULL ? config_find_resource(config, name) : -1;
    if (index < 0) {
        return fail(TENON_EINVAL, "there is no resource '%s' in %s", name != NULL ? name : "(null)",
                    config->path);
    }
    *link = transaction != NULL ? &transaction->links[index] : &context->links[index];
    return TENON_OK;
}

tenon_session *tenon_adapter_session(const tenon_adapter *adapter, const char *resource)
{
    struct transaction *transaction = transaction_current();
    struct link *link;

    (void)find_link(resource, &link);
    if (link == NULL) {
        return NULL;
    }
    if (link->resource->adapter != adapter) {
        (void)fail(TENON_EINVAL, "resource '%s' has the driver '%s'; use that driver's handle call",
                   resource, link->resource->config->driver);
        return NULL;
    }
    if (transaction != NULL) {
        return transaction_join(transaction, (size_t)link->resource->index) == TENON_OK
                   ? link->session
                   : NULL;
    }
    int cancellation = defer_cancellation();
    int result = installation_open_link(context_current()->manager->installation, link);
    restore_cancellation(cancellation);
    return result == XA_OK ? link->session : NULL;
}

int tenon_enlist(const char *resource)
{
    struct transaction *transaction = transaction_current();
    struct link *link;

    int result = find_link(resource, &link);
    if (link == NULL) {
        return result;
    }
    if (transaction == NULL) {
        return fail(TENON_ESTATE, "tenon_enlist: this thread is not in a transaction");
    }
    return transaction_join(transaction, (size_t)link->resource->index);
}

static int check_registration(const struct context *context, int rmid, long flags)
{
    if (context == NULL) {
        return TMER_PROTO;
    }
    if (rmid < 0 || (size_t)rmid >= context->manager->installation->config->resource_count ||
        flags != TMNOFLAGS) {
        return TMER_INVAL;
    }
    const struct link *link = &context->links[rmid];
    if ((link->resource->xa->flags & TMREGISTER) == 0) {
        return TMER_TMERR;
    }
    return link->needs_close ? TM_OK : TMER_PROTO;
}

int ax_reg(int rmid, XID *xid, long flags)
{
    struct context *context = context_current();
    struct transaction *transaction = transaction_current();

    int result = xid != NULL ? check_registration(context, rmid, flags) : TMER_INVAL;
    if (result != TM_OK) {
        return result;
    }
    resource_set bit = resource_bit((size_t)rmid);
    resource_set registered =
        transaction != NULL ? transaction_enlisted(transaction) : context->working_outside;
    if ((registered & bit) != 0) {
        return TMER_PROTO;
    }
    if (transaction == NULL) {
        context->working_outside |= bit;
        xid_make_null(xid);
        return TM_OK;
    }
    if (transaction_join(transaction, (size_t)rmid) != TENON_OK) {
        return TMER_TMERR;
    }
    transaction_add_branch(transaction, (size_t)rmid);
    xid_make(xid, &transaction->id, link_name(&context->links[rmid]));
    return TM_OK;
}

int ax_unreg(int rmid, long flags)
{
    struct context *context = context_current();
    int result = check_registration(context, rmid, flags);
    if (result != TM_OK) {
        return result;
    }
    resource_set bit = resource_bit((size_t)rmid);
    if ((context->working_outside & bit) == 0) {
        return TMER_PROTO;
    }
    context->working_outside &= ~bit;
    return TM_OK;
}
