# A hierarchical model: counts of visits, with a random intercept for each clinic. The rows were
# generated with an intercept of -1.5, 0.02 for age, 0.3 for placebo, and tau = 0.4.
model:
  kind: glm
  likelihood: poisson
  data: visits.csv
  response: visits
  predictors: [age, treatment]
  offset: log_weeks
  group: clinic
