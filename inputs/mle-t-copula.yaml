# The dependence between raw columns, including that of their extremes.
task: mle
model:
  kind: density
  data: mle-skewed.csv
  transform: ranks
family:
  kind: t-copula
