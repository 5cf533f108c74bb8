# The output and the checkpoint hold a standardisation, and every transform that goes with one.
model:
  kind: glm
  likelihood: ordinal
  data: table.csv
  formula: site ~ a + (1 + b | arm)
  categories: [north, east, south, west]
family: {components: 1}
output: {refine: false}
