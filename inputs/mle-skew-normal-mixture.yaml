# Two skewed clusters, generated at (0, 0) and (5, 2).
task: mle
model:
  kind: density
  data: mle-clusters.csv
family:
  kind: skew-normal
  components: 2
