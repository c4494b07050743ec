pkg_check_modules(MICROHTTPD QUIET IMPORTED_TARGET GLOBAL libmicrohttpd>=0.9.74)
if(NOT MICROHTTPD_FOUND)
  message(STATUS "Tenon: 'tenon serve' is left out; install libmicrohttpd-dev to have it")
  target_sources(tenon-cli PRIVATE absent.c)
  return()
endif()
# Never built; it puts the file in compile_commands.json for clang-tidy.
add_library(tenon_serve_absent OBJECT EXCLUDE_FROM_ALL absent.c)

# The console's files become the table that assets.h declares.
set(assets index.html console.css icon.svg actions.js api.js dom.js graph.js long.js main.js
           overview.js runs.js)
set(type.html "text/html")
set(type.css "text/css")
set(type.svg "image/svg+xml")
set(type.js "text/javascript")
set(rows "")
foreach(name IN LISTS assets)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS assets/${name})
  file(READ assets/${name} hex HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${hex}")
  cmake_path(GET name EXTENSION extension)
  string(APPEND rows "{\"/${name}\", \"${type${extension}}; charset=utf-8\", \"${bytes}\"},\n")
endforeach()
file(CONFIGURE OUTPUT assets.c @ONLY CONTENT
     "#include \"cli/serve/assets.h\"\nconst struct asset assets[] = {\n${rows}{0}};\n")

target_sources(tenon-cli PRIVATE
  actions.c address.c deadlines.c duty.c guard.c http.c lookout.c metrics.c overview.c
  reservations.c routes.c run_routes.c serve.c ${CMAKE_CURRENT_BINARY_DIR}/assets.c)
target_link_libraries(tenon-cli PRIVATE PkgConfig::MICROHTTPD)
