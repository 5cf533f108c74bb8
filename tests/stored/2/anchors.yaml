# Minibatches, with their anchors.
model: {kind: glm, likelihood: bernoulli, data: table.csv, response: flag, predictors: [a, b]}
family: {components: 1, structure: full}
fit: {batch: 30}
