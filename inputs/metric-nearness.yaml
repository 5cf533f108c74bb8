# The metric nearness problem of Lin et al. (2021): W should be the inverse of a 50 x 50 matrix.
# Its mean is close to that, but no Wishart has the loss's shape, so the run warns.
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
