# The dependence between raw columns, through their ranks.
task: mle
model:
  kind: density
  data: mle-skewed.csv
  transform: ranks
family:
  kind: gaussian-copula
