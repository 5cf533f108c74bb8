# A network's Kronecker factors, and its held-out predictions.
model:
  kind: network
  likelihood: gaussian
  data: table.csv
  response: y
  predictors: [a, b]
  layers: [dense 3]
  holdout: 0.25
family: {structure: kronecker, sides: lower, rank: 1}
fit: {epochs: 90, batch: 45}
