if(TARGET tenon-mariadb AND TARGET tenon-postgresql)
  add_subdirectory(nested)
endif()
