# One skewed mode, on which the mixture grows.
model: {kind: skew-normal, parameters: skewed.h5}
output: {resample: false}
