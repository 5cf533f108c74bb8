include(dependencies.cmake)

# Each folder uses only those before it.
set(sources)
foreach(layer base parallel io structure model family fit posterior job)
  file(GLOB layer_sources CONFIGURE_DEPENDS ${layer}/*.c)
  list(APPEND sources ${layer_sources})
endforeach()

add_library(natvi_core STATIC ${sources})
target_include_directories(natvi_core PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_link_libraries(natvi_core PUBLIC natvi_dependencies)
target_compile_definitions(natvi_core PRIVATE NATVI_VERSION="${PROJECT_VERSION}")
if(NATVI_WERROR)
  target_compile_options(natvi_core PRIVATE -Werror)
endif()
