# The checkpoint is from within chains on the two scales alone. The output has /marginals.
model:
  kind: glm
  likelihood: gaussian
  data: table.csv
  response: count
  predictors: a
  group: site
output: {draws: 0}
