include(dependencies.cmake)

# Each folder uses only those before it.
set(sources)
foreach(layer base parallel io structure manifold solve effects model family sample fit train mle
              minimize posterior report job)
  file(GLOB_RECURSE layer_sources CONFIGURE_DEPENDS ${layer}/*.c)
  list(APPEND sources ${layer_sources})
endforeach()

add_library(natvi_core STATIC ${sources})
target_include_directories(natvi_core PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_link_libraries(natvi_core PUBLIC natvi_dependencies)
target_compile_definitions(natvi_core PRIVATE NATVI_VERSION="${PROJECT_VERSION}")
if(NATVI_WERROR)
  target_compile_options(natvi_core PRIVATE -Werror)
endif()

# What other programs link: the same code, with only the natvi_* functions in view. Releases
# only add to them, so the soname stays.
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/package/exports.map)
file(CONFIGURE OUTPUT shared.c CONTENT "#include <natvi/natvi.h>\n") # a target needs a source
add_library(natvi_shared SHARED ${CMAKE_CURRENT_BINARY_DIR}/shared.c)
add_library(natvi::natvi ALIAS natvi_shared)
target_include_directories(natvi_shared PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(natvi_shared PRIVATE -Wl,--whole-archive natvi_core -Wl,--no-whole-archive
                      PUBLIC MPI::MPI_C)
target_link_options(natvi_shared PRIVATE -Wl,--version-script=${exports}
                    INTERFACE ${natvi_sanitizers})
set_target_properties(natvi_shared PROPERTIES OUTPUT_NAME natvi EXPORT_NAME natvi
                      VERSION ${PROJECT_VERSION}
                      SOVERSION 0
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} LINK_DEPENDS ${exports})
