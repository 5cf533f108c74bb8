# Rosenbrock's valley in 10 dimensions from its values alone, by xNES.
task: minimize
model:
  kind: rosenbrock
  dimension: 10
fit:
  estimator: reinforce
  target: 1.0e-10
