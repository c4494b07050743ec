# A user's project. test.sh copies it out of the tree and builds it against an installation.
cmake_minimum_required(VERSION 3.16)
project(Consumer LANGUAGES C CXX)

find_package(Tenon 1.0 REQUIRED COMPONENTS ${DRIVERS})

foreach(language c cpp)
  foreach(library tenon ${DRIVERS})
    add_executable(${library}_${language} consumer.${language})
    target_link_libraries(${library}_${language} PRIVATE Tenon::${library})
    target_compile_definitions(${library}_${language} PRIVATE USE_${library})
  endforeach()
endforeach()
