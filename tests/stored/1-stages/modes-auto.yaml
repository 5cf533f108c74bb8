# Three modes, which the search finds after the first convergence.
model: {kind: student-t-mixture, parameters: modes.h5, dof: 8}
output: {resample: false}
