/* What XA results mean. The results of prepare, commit and rollback depend on the other branches,
 * so their tables are in the commit machine. */
#ifndef TENON_XA_RESULTS_H
#define TENON_XA_RESULTS_H

#include <stdbool.h>

/* The standard's name, such as "XAER_RMFAIL". */
const char *xa_result_name(int result);

bool xa_is_rollback(int result);  /* any XA_RB* */
bool xa_is_heuristic(int result); /* any XA_HEUR* */

int tx_result_of_open_or_close(int xa_result);
int tx_result_of_start(int xa_result);

/* The graver of two results of the functions above. */
int tx_worse_result(int left, int right);

#endif
