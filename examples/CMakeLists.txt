# Each example is a folder. It is left out if an adapter that it needs is not built.
file(GLOB examples CONFIGURE_DEPENDS */CMakeLists.txt)
if(NOT (TARGET tenon-mariadb AND TARGET tenon-postgresql))
  list(REMOVE_ITEM examples ${CMAKE_CURRENT_SOURCE_DIR}/nested/CMakeLists.txt)
endif()
foreach(example IN LISTS examples)
  cmake_path(GET example PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
