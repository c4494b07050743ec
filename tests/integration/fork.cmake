tenon_bank_test(fork SOURCES integration/conformance.c integration/fork.c)
