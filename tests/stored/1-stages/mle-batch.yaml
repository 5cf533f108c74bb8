# Maximum likelihood on a minibatch that doubles.
task: mle
model: {kind: density, data: table.csv, columns: [skewed]}
family: {kind: student-t}
fit: {batch: 100}
