# The log rate behind a 64 x 64 map of counts with a hole in it. The map is not periodic, so the
# field is padded. `structure: auto` chooses circulant. It gives every cell the same spread, so
# Markov chains must finish the fit; see docs/models.md.
model:
  kind: field
  likelihood: poisson
  data: field-counts.csv
  length: 4
  scale: 0.7
  mean: 0.5
output:
  draws: 200
