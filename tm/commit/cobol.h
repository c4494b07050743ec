/* The X/Open COBOL binding of TX. Programs know it through the copybooks beside tx.h.
 *
 * A COBOL record need not be aligned, hence the untyped pointers; an OMITTED one is NULL. What a
 * call returns lands in RETURN-CODE, and so in the program's exit status: it is always 0. */
#ifndef TENON_COMMIT_COBOL_H
#define TENON_COMMIT_COBOL_H

int TXOPEN(void *status);
int TXCLOSE(void *status);
int TXBEGIN(void *status);
int TXCOMMIT(void *status);
int TXROLLBACK(void *status);
int TXINFORM(void *info, void *status);
int TXSETCOMMITRET(const void *info, void *status);
int TXSETTRANCTL(const void *info, void *status);
int TXSETTIMEOUT(const void *info, void *status);

#endif
