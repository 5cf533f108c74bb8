# Manifold Gaussian VB: a full covariance from the model's values alone, with 100 draws a step.
model:
  kind: gaussian
  dimension: 12
family:
  components: 1
fit:
  method: manifold
  samples: 100
