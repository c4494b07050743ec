tenon_bank_test(fork SOURCES integration/conformance.c integration/fork.c)
tenon_test_sampled(fork)
