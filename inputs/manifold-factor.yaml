# A covariance F F^T + D^2 with four columns of loadings, fitted on its quotient manifold.
model:
  kind: gaussian
  dimension: 40
family:
  structure: factor
  rank: 4
fit:
  method: manifold
  estimator: stein
