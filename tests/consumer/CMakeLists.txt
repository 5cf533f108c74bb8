# Someone else's project. It finds an installed natvi, or with NATVI_URL fetches and builds one.
cmake_minimum_required(VERSION 3.18)
project(consumer LANGUAGES C)

if(NATVI_URL)
  include(FetchContent)
  FetchContent_Declare(natvi GIT_REPOSITORY ${NATVI_URL} GIT_TAG ${NATVI_TAG})
  FetchContent_MakeAvailable(natvi)
else()
  find_package(natvi 0.1 REQUIRED)
endif()

add_executable(consumer main.c)
target_link_libraries(consumer PRIVATE natvi::natvi)
