# A factor with a head, a middle and a tail.
model: {kind: glm, likelihood: gaussian, data: table.csv, response: y, predictors: [a, b, arm]}
family: {components: 1, structure: heisenberg-upper, dense: [intercept, sigma]}
