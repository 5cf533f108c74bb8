# The log rate behind a 64 x 64 map of counts with a hole in it. The map is not periodic, so the
# field is padded. `structure: auto` chooses sparse, which gives each cell its own spread; see
# docs/models.md.
model:
  kind: field
  likelihood: poisson
  data: field-counts.csv
  length: 4
  scale: 0.7
  mean: 0.5
output:
  draws: 200
