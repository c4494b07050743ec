# The manual with its examples, the man pages, the completion and the systemd unit.

# The default has the project's name, with its capital.
set(doc_dir ${CMAKE_INSTALL_DATAROOTDIR}/doc/tenon)
install(FILES README.md DESTINATION ${doc_dir})
# The examples' CMake files and the demo work only in the source tree.
install(DIRECTORY docs examples DESTINATION ${doc_dir} PATTERN CMakeLists.txt EXCLUDE
        PATTERN demo.sh EXCLUDE)
install(FILES packaging/tenon-alerts.yml packaging/tenon.service DESTINATION ${doc_dir}/packaging)

foreach(section 1 3 5)
  get_property(pages GLOBAL PROPERTY TENON_MAN${section}_PAGES)
  install(FILES ${pages} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endforeach()

install(FILES packaging/completion.bash RENAME tenon
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)

# The unit is written while installing, since `cmake --install --prefix` can still move the command.
if(TARGET PkgConfig::MICROHTTPD)
  string(CONFIGURE [[
    set(bindir "@CMAKE_INSTALL_BINDIR@")
    cmake_path(ABSOLUTE_PATH bindir BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}")
    file(READ "@PROJECT_SOURCE_DIR@/packaging/tenon.service" unit)
    string(REPLACE "=/usr/bin/tenon " "=\"${bindir}/tenon\" " unit "${unit}")
    file(WRITE "@PROJECT_BINARY_DIR@/tenon.service" "${unit}")
  ]] write_unit @ONLY)
  install(CODE "${write_unit}")
  install(FILES ${PROJECT_BINARY_DIR}/tenon.service DESTINATION lib/systemd/system)
endif()
