# Counts generated with means 3 and 40, and r = 4 and 10.
task: mle
model:
  kind: density
  data: mle-counts.csv
  columns: mixed
family:
  kind: neg-binomial
  components: 2
