# The posterior of breast-cancer.yaml, with one skew-normal component.
model:
  kind: glm
  likelihood: bernoulli
  data: breast-cancer.csv
  response: malignant
  prior:
    intercept: normal(0, 2.5)
    coefficients: normal(0, 2.5)
family:
  kind: skew-normal
  components: 1
