# The decision as a row in a database: who may decide, and how it is set up and kept tidy.
foreach(part fence upkeep)
  tenon_bank_test(decision_row_${part} SOURCES integration/decision_row_${part}.c)
  tenon_test_sampled(decision_row_${part})
endforeach()
