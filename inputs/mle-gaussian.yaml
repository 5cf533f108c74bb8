# The sample's mean and covariance, with standard errors.
task: mle
model:
  kind: density
  data: mle-skewed.csv
family:
  kind: gaussian
