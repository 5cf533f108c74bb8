# The program sees only the public headers.
file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(natvi ${sources})
target_include_directories(natvi PRIVATE ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(natvi PRIVATE $<LINK_ONLY:natvi_core> MPI::MPI_C)
set_target_properties(natvi PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
                      EXPORT_NAME program)
add_executable(natvi::program ALIAS natvi)
if(NATVI_WERROR)
  target_compile_options(natvi PRIVATE -Werror)
endif()
