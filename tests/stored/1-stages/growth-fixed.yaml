# A fixed count of iterations, which goes on after the mixture has grown and converged.
model: {kind: skew-normal, parameters: skewed.h5}
fit: {iterations: 120}
output: {resample: false}
