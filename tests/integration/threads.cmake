tenon_bank_test(threads SOURCES integration/threads.c LABELS threads)
tenon_test_sampled(threads)
