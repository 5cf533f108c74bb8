# A structure that the fit has chosen, which only the checkpoint's description names.
model: {kind: gaussian, dimension: 30}
fit: {estimator: stein}
