# The output and the checkpoint hold a standardisation, and every transform that goes with one.
model:
  kind: glm
  likelihood: ordinal
  data: table.csv
  formula: I((y > 4) + (y > 6)) ~ a + (1 + b | site)
output: {refine: false}
