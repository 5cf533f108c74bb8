# A project of its own, since the whole library must be built by clang for libFuzzer. See run.sh.
cmake_minimum_required(VERSION 3.18)
project(natvi_fuzz LANGUAGES C)

set(sanitizers address,undefined)
add_compile_options(-g -fsanitize=fuzzer-no-link,${sanitizers} -fno-sanitize-recover=all)
add_link_options(-fsanitize=fuzzer,${sanitizers})
# gcc defines this itself. It has the arenas mark the ends of their arrays.
add_compile_definitions(__SANITIZE_ADDRESS__)
add_subdirectory(../.. natvi EXCLUDE_FROM_ALL)
find_package(MPI REQUIRED COMPONENTS C)

foreach(name config duration formula prior table)
  add_executable(fuzz_${name} fuzz_${name}.c)
  target_link_libraries(fuzz_${name} PRIVATE natvi_core)
endforeach()
