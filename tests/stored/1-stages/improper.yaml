# Two copies of a predictor, under flat priors.
model:
  kind: glm
  likelihood: gaussian
  data: table.csv
  response: skewed
  predictors: [x, copy]
  prior: flat
output: {resample: false}
