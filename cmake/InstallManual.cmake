# The manual with its examples, the man pages and the completion.

# The default has the project's name, with its capital.
set(doc_dir ${CMAKE_INSTALL_DATAROOTDIR}/doc/tenon)
install(FILES README.md DESTINATION ${doc_dir})
# The examples' CMake files and the demo work only in the source tree.
install(DIRECTORY docs examples DESTINATION ${doc_dir} PATTERN CMakeLists.txt EXCLUDE
        PATTERN demo.sh EXCLUDE)

foreach(section 1 3 5)
  get_property(pages GLOBAL PROPERTY TENON_MAN${section}_PAGES)
  install(FILES ${pages} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endforeach()

install(FILES packaging/completion.bash RENAME tenon
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
