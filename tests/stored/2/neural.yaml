# A form on a manifold.
model: {kind: glm, likelihood: bernoulli, data: table.csv, response: flag, predictors: [a, b]}
family: {kind: neural}
