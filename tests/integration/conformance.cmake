# One suite for every adapter and every place of the decision, as programs that can run side by side.
foreach(part basics timeout outage crash)
  tenon_bank_test(conformance_${part} SOURCES integration/conformance.c
                  integration/conformance_${part}.c)
  tenon_test_sampled(conformance_${part})
endforeach()
