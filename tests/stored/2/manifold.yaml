# A full covariance, with its momentum and control variates.
model: {kind: glm, likelihood: bernoulli, data: table.csv, response: flag, predictors: [a, b]}
family: {components: 1, structure: full}
fit: {method: manifold}
