# A slant, without heavy tails.
task: mle
model:
  kind: density
  data: mle-skewed.csv
family:
  kind: skew-normal
