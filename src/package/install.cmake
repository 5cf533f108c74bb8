# What `cmake --install` lays down. No file names the prefix, so an installation can be moved.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

# Libraries from modules are then found without LD_LIBRARY_PATH.
if(NOT DEFINED CMAKE_INSTALL_RPATH_USE_LINK_PATH)
  set_target_properties(natvi natvi_shared PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
endif()
install(TARGETS natvi natvi_shared EXPORT natvi INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/natvi TYPE INCLUDE)
install(DIRECTORY inputs jobscripts DESTINATION ${CMAKE_INSTALL_DATADIR}/natvi
        USE_SOURCE_PERMISSIONS
        # These two work on a source tree. The rest are what running an example leaves behind.
        PATTERN quickstart.sh EXCLUDE
        PATTERN install-deps.sh EXCLUDE
        REGEX "(\\.h5|\\.lock|\\.html|\\.so|/__pycache__)$" EXCLUDE)
install(DIRECTORY docs TYPE DOC) # beside README.md, whose links then work
install(FILES README.md TYPE DOC OPTIONAL)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/natvi)
configure_file(${CMAKE_CURRENT_LIST_DIR}/natvi-config.cmake.in natvi-config.cmake @ONLY)
write_basic_package_version_file(natvi-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT natvi NAMESPACE natvi:: FILE natvi-targets.cmake DESTINATION ${package_folder})
install(FILES ${PROJECT_BINARY_DIR}/natvi-config.cmake
              ${PROJECT_BINARY_DIR}/natvi-config-version.cmake DESTINATION ${package_folder})

file(RELATIVE_PATH pc_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
string(REGEX REPLACE "/$" "" pc_prefix ${pc_prefix})
foreach(folder LIBDIR INCLUDEDIR)
  set(pc_${folder} ${CMAKE_INSTALL_${folder}})
  if(NOT IS_ABSOLUTE ${pc_${folder}})
    string(PREPEND pc_${folder} "\${prefix}/")
  endif()
endforeach()
# MPI has no pkg-config name that every site shares, so the file spells out the one that was used.
list(TRANSFORM MPI_C_INCLUDE_DIRS PREPEND -I OUTPUT_VARIABLE pc_cflags)
list(JOIN pc_cflags " " pc_cflags)
set(pc_libs ${MPI_C_LIBRARIES} ${natvi_sanitizers})
list(TRANSFORM pc_libs REPLACE "^(.+)/lib([^/]+)\\.so$" "-L\\1 -l\\2")
list(JOIN pc_libs " " pc_libs)
configure_file(${CMAKE_CURRENT_LIST_DIR}/natvi.pc.in natvi.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/natvi.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
