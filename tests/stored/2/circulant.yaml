# A factor that is stored as its spectrum.
model:
  kind: field
  likelihood: gaussian
  data: series.csv
  length: 1
  scale: 3
  noise: 1
  padding: 0
family: {components: 1, structure: circulant}
fit: {iterations: 9}
