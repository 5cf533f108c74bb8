# Smoothing a noisy series of 500 values. The Toeplitz factor makes the posterior an autoregression.
# That is close except at the ends and in the padding, so Markov chains finish the fit.
model:
  kind: field
  likelihood: gaussian
  data: field-series.csv
  response: level
  length: 5
  scale: 2
  mean: 10
  noise: 1
family:
  structure: toeplitz
  bandwidth: 32
  components: 1
