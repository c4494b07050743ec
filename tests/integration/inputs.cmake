# What users give: odd text, passwords, and too much.
set(inputs_fixture integration/saga_fixture.c)
tenon_test(inputs_text SOURCES ${inputs_fixture} integration/inputs_text.c
           LIBRARIES tenon_test_support LABELS integration)
tenon_test(inputs_passwords SOURCES ${inputs_fixture} integration/inputs_passwords.c
           LIBRARIES tenon_test_serve tenon_test_support scripted_rm
           LABELS integration thorough TIMEOUT 900)
tenon_test(inputs_limits SOURCES ${inputs_fixture} integration/inputs_limits.c support/memory_cap.c
           LIBRARIES tenon_test_support LABELS integration thorough TIMEOUT 900)
foreach(name text passwords limits)
  add_dependencies(test_inputs_${name} tenon_product)
endforeach()
tenon_test_on_mysql(inputs_text)
