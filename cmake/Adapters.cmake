# Which adapters to build. TENON_WITH_<DRIVER> is ON, OFF or AUTO in the cache, and ON or OFF from
# here on. AUTO is settled at every configure, so a client library installed later is picked up.
set(TENON_DRIVERS "")
set(TENON_CLIENT_PACKAGES "")

# `module` is the client library's name in pkg-config, and `packages` what to install in Debian,
# the client's first. Further arguments are modules, with their versions, that the adapter uses privately.
function(tenon_offer_adapter driver module minimum packages)
  string(TOUPPER TENON_WITH_${driver} option)
  set(${option} AUTO CACHE STRING "Build the ${driver} adapter: ON, OFF, or AUTO if ${module} is found")
  set_property(CACHE ${option} PROPERTY STRINGS AUTO ON OFF)
  set(wanted ${${option}})
  set(${option} OFF PARENT_SCOPE)
  if(NOT wanted)
    return()
  endif()

  set(needed ${module}>=${minimum} ${ARGN})
  list(JOIN needed " and " needs)
  pkg_check_modules(TENON_CLIENT_${driver} QUIET ${needed})
  if(TENON_CLIENT_${driver}_FOUND)
    set(${option} ON PARENT_SCOPE)
    set(TENON_DRIVERS ${TENON_DRIVERS} ${driver} PARENT_SCOPE)
    set(TENON_MODULE_${driver} ${module} PARENT_SCOPE)
    string(REGEX MATCH "^[^ ]+" package ${packages})
    set(TENON_CLIENT_PACKAGES ${TENON_CLIENT_PACKAGES} ${package} PARENT_SCOPE)
  elseif(wanted STREQUAL "AUTO")
    message(STATUS "Leaving out the ${driver} adapter, which needs ${needs}; install ${packages}")
  else()
    message(FATAL_ERROR "${option} is on, but pkg-config cannot find ${needs}. "
                        "Install ${packages}, or configure with -D${option}=OFF.")
  endif()
endfunction()

tenon_offer_adapter(mariadb libmariadb 3.2 libmariadb-dev)
tenon_offer_adapter(postgresql libpq 14 libpq-dev)
tenon_offer_adapter(odbc odbc 2.3 "unixodbc-dev and libsqlite3-dev" sqlite3>=3.37)
tenon_offer_adapter(sqlite sqlite3 3.37 libsqlite3-dev)
