# One skewed mode, on which the mixture grows to a given count.
model: {kind: skew-normal, parameters: skewed.h5}
family: {components: 4}
output: {resample: false}
