# Finds the libraries, and gathers them in the interface target natvi_dependencies.
add_library(natvi_dependencies INTERFACE)

set(HDF5_PREFER_PARALLEL ON)
# FindHDF5 asks h5pcc for these, which fails in a build folder with a space in its name.
list(APPEND CMAKE_SYSTEM_INCLUDE_PATH /usr/include/hdf5/openmpi)
list(APPEND CMAKE_SYSTEM_LIBRARY_PATH /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/hdf5/openmpi)
find_package(HDF5 REQUIRED COMPONENTS C HL)
if(NOT HDF5_IS_PARALLEL)
  message(FATAL_ERROR "natvi needs HDF5 built with MPI (Debian: libhdf5-openmpi-dev)")
endif()
find_package(LAPACK REQUIRED)
target_include_directories(natvi_dependencies SYSTEM INTERFACE ${HDF5_INCLUDE_DIRS})

# natvi_require(<name> <Debian package> <header> [<library>])
function(natvi_require name package header)
  find_path(${name}_INCLUDE_DIR ${header} PATH_SUFFIXES suitesparse)
  if(ARGN)
    find_library(${name}_LIBRARY NAMES ${ARGN})
  endif()
  if(NOT ${name}_INCLUDE_DIR OR (ARGN AND NOT ${name}_LIBRARY))
    message(FATAL_ERROR "${name} was not found. Install ${package}, or add its prefix to "
                        "CMAKE_PREFIX_PATH.")
  endif()
  target_include_directories(natvi_dependencies SYSTEM INTERFACE ${${name}_INCLUDE_DIR})
  target_link_libraries(natvi_dependencies INTERFACE ${${name}_LIBRARY})
endfunction()

natvi_require(LAPACKE liblapacke-dev lapacke.h lapacke openblas)
natvi_require(CBLAS libopenblas-dev cblas.h)
# BLAS comes before GSL, so that cblas_* is the tuned library's and not libgslcblas's.
target_link_libraries(natvi_dependencies INTERFACE ${LAPACK_LIBRARIES})
find_library(ScaLAPACK_LIBRARY NAMES scalapack-openmpi scalapack)
if(NOT ScaLAPACK_LIBRARY)
  message(FATAL_ERROR "ScaLAPACK was not found. Install libscalapack-openmpi-dev, or set "
                      "ScaLAPACK_LIBRARY to one that was built with this MPI.")
endif()
target_link_libraries(natvi_dependencies INTERFACE ${ScaLAPACK_LIBRARY})
natvi_require(GSL libgsl-dev gsl/gsl_sf.h gsl)
natvi_require(FFTW libfftw3-dev fftw3.h fftw3)
natvi_require(CHOLMOD libsuitesparse-dev cholmod.h cholmod)
natvi_require(Random123 librandom123-dev Random123/philox.h)
natvi_require(YAML libyaml-dev yaml.h yaml)
natvi_require(CSV libcsv-dev csv.h csv)
natvi_require(xxHash libxxhash-dev xxhash.h xxhash)
natvi_require(ZLIB zlib1g-dev zlib.h z)
target_link_libraries(natvi_dependencies INTERFACE
                      ${HDF5_HL_LIBRARIES} ${HDF5_LIBRARIES} MPI::MPI_C m ${CMAKE_DL_LIBS})
