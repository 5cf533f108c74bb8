# Logistic regression of a tumour's diagnosis on 30 measurements of its cell nuclei. The classes
# are almost separable, so the posterior is skewed, and is fitted by a mixture of four Gaussians.
model:
  kind: glm
  likelihood: bernoulli
  data: breast-cancer.csv
  response: malignant
  prior:
    intercept: normal(0, 2.5)
    coefficients: normal(0, 2.5)
family:
  components: 4
