# A form of independent factors.
model:
  kind: glm
  likelihood: gaussian
  data: table.csv
  response: y
  predictors: []
  intercept: false
family: {kind: gamma}
fit: {init: {mean: 1}}
