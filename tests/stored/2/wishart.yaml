# A form over a positive-definite matrix.
model: {kind: precision, data: table.csv, columns: [a, b, y]}
family: {kind: wishart}
fit: {iterations: 9}
