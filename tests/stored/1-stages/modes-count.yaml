# Three modes, and a given count of components.
model: {kind: student-t-mixture, parameters: modes.h5, dof: 30}
family: {components: 3}
output: {resample: false}
