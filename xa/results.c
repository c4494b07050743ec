#include "xa/results.h"

#include <stddef.h>

#include <tx.h>
#include <xa.h>

static const struct {
    int result;
    const char *name;
} names[] = {
    {XA_RBROLLBACK, "XA_RBROLLBACK"}, {XA_RBCOMMFAIL, "XA_RBCOMMFAIL"},
    {XA_RBDEADLOCK, "XA_RBDEADLOCK"}, {XA_RBINTEGRITY, "XA_RBINTEGRITY"},
    {XA_RBOTHER, "XA_RBOTHER"},       {XA_RBPROTO, "XA_RBPROTO"},
    {XA_RBTIMEOUT, "XA_RBTIMEOUT"},   {XA_RBTRANSIENT, "XA_RBTRANSIENT"},
    {XA_NOMIGRATE, "XA_NOMIGRATE"},   {XA_HEURHAZ, "XA_HEURHAZ"},
    {XA_HEURCOM, "XA_HEURCOM"},       {XA_HEURRB, "XA_HEURRB"},
    {XA_HEURMIX, "XA_HEURMIX"},       {XA_RETRY, "XA_RETRY"},
    {XA_RDONLY, "XA_RDONLY"},         {XA_OK, "XA_OK"},
    {XAER_ASYNC, "XAER_ASYNC"},       {XAER_RMERR, "XAER_RMERR"},
    {XAER_NOTA, "XAER_NOTA"},         {XAER_INVAL, "XAER_INVAL"},
    {XAER_PROTO, "XAER_PROTO"},       {XAER_RMFAIL, "XAER_RMFAIL"},
    {XAER_DUPID, "XAER_DUPID"},       {XAER_OUTSIDE, "XAER_OUTSIDE"},
};

const char *xa_result_name(int result)
{
    for (size_t i = 0; i < sizeof names / sizeof names[0]; i++) {
        if (names[i].result == result) {
            return names[i].name;
        }
    }
    return "a result that XA does not define";
}

bool xa_is_rollback(int result)
{
    return result >= XA_RBBASE && result <= XA_RBEND;
}

bool xa_is_heuristic(int result)
{
    return result >= XA_HEURMIX && result <= XA_HEURHAZ;
}

int tx_result_of_open_or_close(int xa_result)
{
    switch (xa_result) {
    case XA_OK:
        return TX_OK;
    case XAER_RMERR:
    case XAER_RMFAIL:
        return TX_ERROR;
    default:
        return TX_FAIL;
    }
}

int tx_result_of_start(int xa_result)
{
    switch (xa_result) {
    case XAER_OUTSIDE:
        return TX_OUTSIDE;
    case XA_RETRY:
        return TX_ERROR;
    default:
        return tx_result_of_open_or_close(xa_result);
    }
}

static int gravity(int tx_result)
{
    switch (tx_result) {
    case TX_OK:
        return 0;
    case TX_OUTSIDE:
        return 1;
    case TX_ERROR:
        return 2;
    default:
        return 3;
    }
}

int tx_worse_result(int left, int right)
{
    return gravity(right) > gravity(left) ? right : left;
}
