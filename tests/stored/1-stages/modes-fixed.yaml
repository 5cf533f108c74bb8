# A fixed count of iterations puts the search at the start, and goes on past the verdict.
model: {kind: student-t-mixture, parameters: modes.h5, dof: 30}
family: {components: 3}
fit: {iterations: 40}
output: {resample: false}
