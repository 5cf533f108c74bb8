# Loadings under the default method, with a rank that the fit has chosen.
model: {kind: glm, likelihood: bernoulli, data: table.csv, response: flag, predictors: [a, b]}
family: {kind: student-t, structure: factor, components: 1}
