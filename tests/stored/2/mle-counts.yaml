# Maximum likelihood through the gamma surrogate.
task: mle
model: {kind: density, data: table.csv, columns: count}
family: {kind: neg-binomial}
