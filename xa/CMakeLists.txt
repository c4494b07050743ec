target_sources(tenon_core PRIVATE loader.c results.c xid.c)

if(TENON_CRASH_POINTS)
  set(bin_to_lib ../lib) # never installed
else()
  file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
endif()
target_compile_definitions(tenon_core PRIVATE TENON_BIN_TO_LIB="${bin_to_lib}"
                           TENON_SOVERSION=${PROJECT_VERSION_MAJOR})
