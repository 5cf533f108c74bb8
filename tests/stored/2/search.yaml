# The checkpoint is from within the search for modes.
model: {kind: student-t-mixture, parameters: modes.h5, dof: 30}
family: {components: 3, structure: full}
