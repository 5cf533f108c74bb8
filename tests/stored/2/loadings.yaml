# A factor covariance on its manifold.
model: {kind: glm, likelihood: bernoulli, data: table.csv, response: flag, predictors: [a, b]}
family: {structure: factor, rank: 2}
fit: {method: manifold, estimator: stein}
