# Rosenbrock's valley in 200 dimensions, by structured Newton steps. Add `step: 0.6` and
# `scale: 0.333` for the plain update of Lin et al. (2021).
task: minimize
model:
  kind: rosenbrock
  dimension: 200
family:
  structure: heisenberg-lower
  rank: [1, 1]
fit:
  init:
    mean: 2
