# The checkpoint is from within chains that jump between three modes.
model: {kind: student-t-mixture, parameters: modes.h5, dof: 30}
family: {components: 3, structure: full}
output: {refine: always, draws: 1200}
