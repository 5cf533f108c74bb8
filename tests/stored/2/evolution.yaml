# Evolution strategies, with their best point.
task: minimize
model: {kind: rosenbrock, dimension: 3}
family: {structure: full}
fit: {estimator: reinforce}
