/* Holds the journal against the databases. Anything that does not agree fails the test. */
#ifndef TENON_SOAK_AUDIT_H
#define TENON_SOAK_AUDIT_H

/* With the books settled: checks each transfer since the last audit, and every balance. It then
 * deletes those transfers' rows, so one that turns up later is a failure too. */
void audit_transfers(void);

/* Prints the answers by kind. Fails the test unless each kind has committed and been undone. */
void audit_report(void);

#endif
