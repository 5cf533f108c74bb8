# A step so short that the ELBO does not rise.
model: {kind: skew-normal, parameters: skewed.h5}
fit: {step: 1e-9, samples: 64, init: {mean: [20, -30], scale: 0.3}}
output: {resample: false}
