# A family with a shape, which is first fitted as a Gaussian.
model: {kind: skew-normal, parameters: skewed.h5}
family: {kind: skew-t, components: 1}
output: {resample: false}
