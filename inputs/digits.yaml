# A convolutional network on 8 x 8 images of handwritten digits, with a matrix Gaussian for each
# layer. It trains at the mean; `--set task=vi` makes it a Bayesian network.
task: minimize
model:
  kind: network
  likelihood: categorical
  data: digits.csv
  response: digit
  shape: [8, 8]
  holdout: 0.2
  layers: [conv 8 3x3 same, pool 2, dense 32]
  prior: normal(0, 0.5)
family:
  structure: kronecker
  sides: lower
  rank: 8
fit:
  epochs: 30
