# Three modes and one component, for which the release never searched.
model: {kind: student-t-mixture, parameters: modes.h5, dof: 30}
family: {components: 1}
output: {resample: false}
