find_path(CUNIT_INCLUDE_DIR CUnit/Basic.h)
find_library(CUNIT_LIBRARY cunit)
if(NOT CUNIT_INCLUDE_DIR OR NOT CUNIT_LIBRARY)
  message(FATAL_ERROR "CUnit was not found. Install libcunit1-dev, or pass -DNATVI_TESTS=OFF.")
endif()

# One CUnit program for each unit/<layer>/test_<name>.c, linked with that folder's other files.
add_library(natvi_harness STATIC unit/harness.c)
target_include_directories(natvi_harness PUBLIC unit)
target_include_directories(natvi_harness SYSTEM PUBLIC ${CUNIT_INCLUDE_DIR})
target_link_libraries(natvi_harness PUBLIC natvi_core ${CUNIT_LIBRARY})

# Each libraries/<name>.c stands in for a user's library, as libraries/<name>.so.
file(GLOB libraries CONFIGURE_DEPENDS libraries/*.c)
foreach(library ${libraries})
  get_filename_component(name ${library} NAME_WE)
  add_library(library_${name} MODULE ${library})
  target_include_directories(library_${name} PRIVATE ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(library_${name} PRIVATE m)
  set_target_properties(library_${name} PROPERTIES PREFIX "" OUTPUT_NAME ${name}
                        LIBRARY_OUTPUT_DIRECTORY libraries)
  add_dependencies(natvi_harness library_${name})
endforeach()
target_compile_definitions(natvi_harness PUBLIC TEST_LIBRARIES="${CMAKE_CURRENT_BINARY_DIR}/libraries")

# What bench/scaling.py preloads.
add_library(count_mpi MODULE bench/count_mpi.c)
target_link_libraries(count_mpi PRIVATE MPI::MPI_C)

# A sanitizer's report ends the program with a code that natvi never gives.
set(environment)
if(NATVI_SANITIZE)
  set(environment
      "ASAN_OPTIONS=exitcode=99:allocator_may_return_null=1:malloc_context_size=2"
      "UBSAN_OPTIONS=exitcode=99:print_stacktrace=1"
      "LSAN_OPTIONS=print_suppressions=0:suppressions='${PROJECT_SOURCE_DIR}/.lsan-suppressions'")
  add_library(keep_loaded OBJECT keep_loaded.c)
  target_sources(natvi_harness INTERFACE $<TARGET_OBJECTS:keep_loaded>)
  target_sources(natvi PRIVATE $<TARGET_OBJECTS:keep_loaded>)
  target_sources(natvi-host PRIVATE $<TARGET_OBJECTS:keep_loaded>)
endif()

set(launch ${CMAKE_CURRENT_SOURCE_DIR}/launch.sh)
file(GLOB suites CONFIGURE_DEPENDS unit/*/test_*.c)
foreach(suite ${suites})
  get_filename_component(folder ${suite} DIRECTORY)
  get_filename_component(layer ${folder} NAME)
  get_filename_component(stem ${suite} NAME_WE)
  string(REPLACE "test_" "${layer}_" name ${stem})
  if(NOT TARGET support_${layer})
    file(GLOB support CONFIGURE_DEPENDS ${folder}/*.c)
    list(FILTER support EXCLUDE REGEX "/test_[^/]*$")
    if(support)
      add_library(support_${layer} STATIC ${support})
      target_link_libraries(support_${layer} PUBLIC natvi_harness)
    else()
      add_library(support_${layer} ALIAS natvi_harness)
    endif()
  endif()
  add_executable(${name} ${suite})
  target_link_libraries(${name} PRIVATE support_${layer})
  # A suite whose name ends in _mpi runs on several rank counts.
  set(rank_counts 1)
  if(name MATCHES "_mpi$")
    set(rank_counts 1 2 3)
  endif()
  if(name STREQUAL structure_spread_mpi) # the fewest that make a grid of two dimensions
    list(APPEND rank_counts 4)
  endif()
  foreach(ranks ${rank_counts})
    add_test(NAME ${name}.${ranks} COMMAND ${launch} ${ranks} $<TARGET_FILE:${name}>)
    set_tests_properties(${name}.${ranks} PROPERTIES TIMEOUT 240 LABELS unit
                         ENVIRONMENT "${environment}")
    if(ranks EQUAL 2) # run.sh leaves these to CI, since three ranks show nearly all that two do
      set_tests_properties(${name}.${ranks} PROPERTIES LABELS "unit;slow")
    endif()
  endforeach()
endforeach()
target_link_options(io_store_mpi PRIVATE -Wl,--wrap=calloc)
target_link_options(structure_triangle PRIVATE -Wl,--wrap=nv_tiles_suit)

# What e2e/test_convergence.py compares with ArviZ.
add_executable(convergence e2e/convergence.c)
target_link_libraries(convergence PRIVATE natvi_core)

# What e2e/test_formulas.py compares with R.
add_executable(designs e2e/designs.c)
target_link_libraries(designs PRIVATE natvi_core)

# What e2e/test_resuming.py stops and resumes at every step.
add_executable(short_jobs e2e/short_jobs.c)
target_link_libraries(short_jobs PRIVATE natvi_core)
if(NATVI_SANITIZE)
  target_sources(short_jobs PRIVATE $<TARGET_OBJECTS:keep_loaded>)
endif()

# Built only when asked for: what bench/fashion.py and bench/hardware.py compare with.
foreach(name adam floors)
  add_executable(bench_${name} EXCLUDE_FROM_ALL bench/${name}.c)
  target_link_libraries(bench_${name} PRIVATE natvi_core)
endforeach()

# The end-to-end tests. NATVI names the program.
set(NATVI_PYTHON "" CACHE STRING
    "A Python with the packages of tests/requirements.txt (default: .venv's, or python3)")
if(NATVI_PYTHON)
  set(python ${NATVI_PYTHON})
elseif(EXISTS ${PROJECT_SOURCE_DIR}/.venv/bin/python)
  set(python ${PROJECT_SOURCE_DIR}/.venv/bin/python)
else()
  set(python python3)
endif()
execute_process(
  COMMAND ${python} -c "import importlib.util, sys; assert all(map(importlib.util.find_spec, sys.argv[1:]))"
          pytest xdist numpy scipy h5py arviz arviz_base arviz_stats xarray netCDF4 h5netcdf yaml
  RESULT_VARIABLE python_is_unfit OUTPUT_QUIET ERROR_QUIET)
if(python_is_unfit AND NATVI_PYTHON)
  message(FATAL_ERROR "NATVI_PYTHON (${python}) lacks the packages of tests/requirements.txt.")
elseif(python_is_unfit)
  message(STATUS "The end-to-end tests are left out: ${python} lacks the packages of "
                 "tests/requirements.txt. Run tests/run.sh, or set NATVI_PYTHON.")
  return()
endif()

# One run with two workers, since importing SciPy and ArviZ takes longer than most files' tests.
add_test(NAME e2e COMMAND ${python} -B -m pytest -q -p no:cacheprovider -n 2 --durations=15
                          ${CMAKE_CURRENT_SOURCE_DIR}/e2e)
# The cost starts it before the short suites.
set_tests_properties(e2e PROPERTIES TIMEOUT 3600 LABELS e2e COST 10
                     ENVIRONMENT "NATVI=$<TARGET_FILE:natvi>;OPENBLAS_NUM_THREADS=1;${environment}")
