# The libraries, headers, command and schema, with pkg-config modules and a CMake package.
include(CMakePackageConfigHelpers)

# tx.h and xa.h are standard names that other products install too, hence the subfolder.
set(header_dir ${CMAKE_INSTALL_INCLUDEDIR}/tenon)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/Tenon)
set(header_folders ${PROJECT_SOURCE_DIR}/xa/include ${PROJECT_SOURCE_DIR}/tm/include)
target_include_directories(tenon INTERFACE "$<BUILD_INTERFACE:${header_folders}>")

if(TENON_CRASH_POINTS)
  install(CODE [[message(FATAL_ERROR
    "This build cannot be installed: it has crash points, which let an environment variable kill "
    "the process in the middle of a commit. Configure a build with -DBUILD_TESTING=OFF "
    "-DTENON_CRASH_POINTS=OFF.")]])
  return()
endif()

function(tenon_install_library target)
  install(TARGETS ${target} EXPORT ${target}-targets INCLUDES DESTINATION ${header_dir})
  install(EXPORT ${target}-targets NAMESPACE Tenon:: DESTINATION ${package_dir})
endfunction()

# The module is written while installing, since `cmake --install --prefix` can still move it.
function(tenon_install_pkg_config name description requires)
  set(script ${PROJECT_BINARY_DIR}/pkgconfig/${name}.cmake)
  configure_file(${CMAKE_CURRENT_FUNCTION_LIST_DIR}/WritePkgConfig.cmake.in ${script} @ONLY)
  install(SCRIPT ${script})
  install(FILES ${PROJECT_BINARY_DIR}/pkgconfig/${name}.pc
          DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()

tenon_install_library(tenon)
tenon_install_pkg_config(tenon "${PROJECT_DESCRIPTION}" "")

set(client_modules "")
foreach(driver IN LISTS TENON_DRIVERS)
  set(target tenon-${driver})
  list(APPEND client_modules ${TENON_MODULE_${driver}})
  list(APPEND header_folders ${PROJECT_SOURCE_DIR}/rm-adapters/${driver}/include)

  # The package finds the client library again on the machine that uses it.
  get_target_property(libraries ${target} INTERFACE_LINK_LIBRARIES)
  list(FILTER libraries EXCLUDE REGEX "^::@")
  list(TRANSFORM libraries REPLACE "(.+)" "$<BUILD_INTERFACE:\\1>")
  set_property(TARGET ${target} PROPERTY INTERFACE_LINK_LIBRARIES ${libraries} tenon
               $<INSTALL_INTERFACE:PkgConfig::TENON_CLIENT_${driver}>)
  set_property(TARGET ${target} APPEND PROPERTY INSTALL_RPATH $ORIGIN)
  tenon_install_library(${target})
  tenon_install_pkg_config(${target} "Tenon's ${driver} adapter"
                           "tenon = ${PROJECT_VERSION}, ${TENON_MODULE_${driver}}")
endforeach()

list(TRANSFORM header_folders APPEND /)
install(DIRECTORY ${header_folders} DESTINATION ${header_dir} FILES_MATCHING PATTERN *.h
        PATTERN *.cpy)
install(FILES ${PROJECT_SOURCE_DIR}/config/tenon.xsd ${PROJECT_SOURCE_DIR}/config/workflows.xsd
              ${PROJECT_SOURCE_DIR}/config/checkout.xsd
        DESTINATION ${CMAKE_INSTALL_DATADIR}/tenon)

file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_property(TARGET tenon-cli APPEND PROPERTY INSTALL_RPATH $ORIGIN/${bin_to_lib})
install(TARGETS tenon-cli)

configure_file(${CMAKE_CURRENT_LIST_DIR}/TenonConfig.cmake.in TenonConfig.cmake @ONLY)
write_basic_package_version_file(TenonConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/TenonConfig.cmake ${PROJECT_BINARY_DIR}/TenonConfigVersion.cmake
        DESTINATION ${package_dir})

if(PROJECT_IS_TOP_LEVEL)
  include(${CMAKE_CURRENT_LIST_DIR}/InstallManual.cmake)
  include(${CMAKE_CURRENT_LIST_DIR}/Package.cmake)
endif()
