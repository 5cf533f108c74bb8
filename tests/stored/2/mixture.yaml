# Two full components, with labels and the transforms of random intercepts.
model:
  kind: glm
  likelihood: poisson
  data: table.csv
  response: count
  predictors: a
  group: site
family: {components: 2, structure: full}
