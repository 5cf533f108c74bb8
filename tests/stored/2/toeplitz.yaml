# A factor that is stored as its lags.
model:
  kind: field
  likelihood: gaussian
  data: series.csv
  length: 1
  scale: 3
  noise: 1
  padding: 0
family: {components: 1, structure: toeplitz, bandwidth: 4}
fit: {iterations: 9}
