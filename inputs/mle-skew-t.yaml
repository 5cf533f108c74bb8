# The family that generated these rows, with slant (3, 0, -1) and 6 degrees of freedom.
task: mle
model:
  kind: density
  data: mle-skewed.csv
family:
  kind: skew-t
