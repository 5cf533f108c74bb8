# The metric nearness problem of Lin et al. (2021): W should be the inverse of a 50 x 50 matrix.
model:
  kind: metric-nearness
  dimension: 50
  rows: 125000
family:
  kind: wishart
fit:
  batch: 100
output:
  draws: 500
