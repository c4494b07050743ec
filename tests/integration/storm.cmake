# TENON_STORM_KILLS sets the number of kills for each arrangement, and TENON_STORM_SEED their order.
tenon_bank_test(storm SOURCES integration/conformance.c integration/storm.c)
tenon_test_sampled(storm)
