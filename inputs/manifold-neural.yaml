# The neural family on a skewed target. Its evidence is 1, so minus the ELBO is the KL divergence.
model:
  kind: skew-normal
  dimension: 5
family:
  kind: neural
