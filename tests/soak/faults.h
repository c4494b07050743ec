/* Faults, dealt from a shuffled deck. The first deck has one of each kind. */
#ifndef TENON_SOAK_FAULTS_H
#define TENON_SOAK_FAULTS_H

enum {
    FAULT_KINDS = 13
};

void faults_seed(long seed);

/* Causes a fault, and sometimes a second one during it unless `most` is 1. Returns when they are
 * over, which is before Tenon has recovered from them. */
void faults_strike(long most);

long faults_count(void);

/* Prints how many there were of each kind, and fails the test if any never happened. */
void faults_report(void);

#endif
