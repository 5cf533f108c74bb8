# Maximum likelihood, with its history of steps.
task: mle
model: {kind: density, data: table.csv, columns: [a, wild]}
family: {kind: skew-t}
