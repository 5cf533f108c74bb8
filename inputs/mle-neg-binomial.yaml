# Counts generated with mean 8 and r = 2.
task: mle
model:
  kind: density
  data: mle-counts.csv
  columns: plain
family:
  kind: neg-binomial
