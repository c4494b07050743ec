# cmake -DSCDOC=... -DHEAD=... -DSOURCES=... -DSEE_ALSO=... -DPAGE=... -P WritePage.cmake
# Run from the root of the source. HEAD is a file with the page's first sections.
execute_process(COMMAND awk -f ${CMAKE_CURRENT_LIST_DIR}/to-scdoc.awk ${SOURCES}
                OUTPUT_VARIABLE body COMMAND_ERROR_IS_FATAL ANY)
string(REGEX REPLACE "\n+```\n\n" "\n```\n\n" body "${body}")
file(READ ${HEAD} head)
file(WRITE ${HEAD}.scd "${head}${body}\n# SEE ALSO\n\n${SEE_ALSO}\n")
execute_process(COMMAND ${SCDOC} INPUT_FILE ${HEAD}.scd OUTPUT_VARIABLE roff
                COMMAND_ERROR_IS_FATAL ANY)
file(WRITE ${PAGE} "${roff}")
