cmake_minimum_required(VERSION 3.18)
project(natvi VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "Natural-gradient variational inference over MPI")

option(NATVI_TESTS "Build the tests (needs CUnit)" ON)
option(NATVI_WERROR "Treat warnings in the library and the program as errors" OFF)
option(NATVI_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_compile_definitions(_XOPEN_SOURCE=700)
# The last three let loops over exp and log vectorise. None of them assumes finite numbers.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes
                    -Wmissing-prototypes -Wvla -ffp-contract=fast
                    -fopenmp-simd -fno-math-errno -fno-trapping-math)
if(NATVI_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()

find_package(MPI REQUIRED COMPONENTS C)
add_subdirectory(src)
add_subdirectory(drivers)
if(NATVI_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
