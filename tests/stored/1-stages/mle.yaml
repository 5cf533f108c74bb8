# Maximum likelihood with slants.
task: mle
model: {kind: density, data: table.csv, columns: [x, skewed]}
family: {kind: skew-t}
