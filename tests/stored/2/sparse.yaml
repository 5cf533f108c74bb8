# A slant on a sparse pattern.
model:
  kind: glm
  likelihood: poisson
  data: table.csv
  response: count
  predictors: a
  group: site
family: {kind: skew-normal, structure: sparse, components: 1}
