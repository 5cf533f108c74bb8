# Newton steps.
task: minimize
model: {kind: rosenbrock, dimension: 3}
family: {structure: lower, rank: 1}
fit: {init: {mean: 2}}
