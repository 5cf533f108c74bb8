# Builds the examples in inputs/. Each plugin lands in the build's inputs/, beside its input file.
add_custom_target(natvi-examples)
foreach(name plugin-ode plugin-values plugin-factors plugin-volatility)
  add_library(natvi-${name} MODULE inputs/${name}.c)
  target_include_directories(natvi-${name} PRIVATE include)
  target_link_libraries(natvi-${name} PRIVATE m)
  set_target_properties(natvi-${name} PROPERTIES PREFIX "" OUTPUT_NAME ${name}
                        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/inputs)
  add_dependencies(natvi-examples natvi-${name})
endforeach()
foreach(name plugin-ode plugin-values plugin-volatility vi-gamma vi-beta vi-exponential
        vi-inverse-gaussian vi-bernoulli)
  configure_file(inputs/${name}.yaml inputs/${name}.yaml COPYONLY)
endforeach()
configure_file(inputs/volatility.csv inputs/volatility.csv COPYONLY)

add_executable(natvi-host inputs/host.c)
target_include_directories(natvi-host PRIVATE include)
target_link_libraries(natvi-host PRIVATE $<LINK_ONLY:natvi_core> MPI::MPI_C m)
set_target_properties(natvi-host PROPERTIES OUTPUT_NAME host
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/inputs)
add_dependencies(natvi-examples natvi-host)
