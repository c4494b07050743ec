/* What recovery and an operator do with one case. Each call leaves the result in the case's state.
 */
#ifndef TENON_SETTLE_H
#define TENON_SETTLE_H

#include "tm/recovery/survey.h"

/* Asks the store who is in charge. An orphan becomes CASE_SUSPECT. */
void case_assess(struct recovery_case *found, struct inquiry *inquiry, const struct survey *survey);

/* Gets an orphan's verdict: CASE_PENDING or CASE_UNDECIDED, else CASE_BLOCKED or CASE_UNREADABLE.
 * It is CASE_FINISHED if the survey shows that there is nothing left to deliver. */
void case_judge(struct recovery_case *found, struct inquiry *inquiry, const struct survey *survey);

/* Delivers the verdict of a judged case, and retires its decision if that finishes it. Only an
 * operator may commit a branch whose resource the configuration no longer names. */
void case_deliver(struct recovery_case *found, struct inquiry *inquiry, struct survey *survey,
                  bool by_operator);

#endif
