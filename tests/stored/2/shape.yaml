# A slant and degrees of freedom.
model: {kind: glm, likelihood: bernoulli, data: table.csv, response: flag, predictors: [a, b]}
family: {kind: skew-t, components: 1, structure: full}
