# Symmetric data, on which the slant returns to 0 and is tried once more.
task: mle
model: {kind: density, data: table.csv, columns: [even]}
family: {kind: skew-normal}
