# Laplace's approximation to a logistic regression, corrected by importance weights if they allow.
model:
  kind: glm
  likelihood: bernoulli
  data: breast-cancer.csv
  response: malignant
  predictors: [mean_radius, mean_texture, mean_smoothness]
fit:
  estimator: mean
