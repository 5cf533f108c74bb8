// natvi's glm, through Stan's *_glm functions. The intercept is the design's first column.
// In Stan 2.21 `~ poisson_log_glm` leaves the likelihood out of the target, so it is not used.
functions {
  // A prior is its kind (flat, normal, student-t or gamma, from 0) and up to three numbers.
  real prior_lpdf(vector x, vector prior) {
    if (prior[1] == 1) return normal_lpdf(x | prior[2], prior[3]);
    if (prior[1] == 2) return student_t_lpdf(x | prior[2], prior[3], prior[4]);
    if (prior[1] == 3) return gamma_lpdf(x | prior[2], prior[3]);
    return 0;
  }
}
data {
  int n;
  int q;
  int groups;
  int likelihood;  // gaussian, bernoulli or poisson, from 0
  int rotated;     // whether the coefficients are rotation * z, and not z
  int centred;     // whether the random intercepts are v, and not tau * v
  matrix[n, q] x;
  matrix[q, q] rotation;
  vector[n] y;
  int counts[n];
  int group[n];
  vector[4] priors[4];  // of the intercept, the coefficients, sigma and tau
}
parameters {
  vector[q] z;
  vector<lower=0>[likelihood == 0] sigma;
  vector<lower=0>[groups > 0] tau;
  vector[groups] v;
}
model {
  vector[q] beta = rotated ? rotation * z : z;
  head(beta, 1) ~ prior(priors[1]);
  tail(beta, q - 1) ~ prior(priors[2]);
  if (likelihood == 0) sigma ~ prior(priors[3]);
  if (groups > 0) {
    vector[groups] u = centred ? v : tau[1] * v;
    tau ~ prior(priors[4]);
    if (centred) v ~ normal(0, tau[1]);
    else v ~ std_normal();
    if (likelihood == 0) y ~ normal_id_glm(x, u[group], z, sigma[1]);
    else if (likelihood == 1) counts ~ bernoulli_logit_glm(x, u[group], z);
    else counts ~ poisson_log(x * z + u[group]);
  } else {
    if (likelihood == 0) y ~ normal_id_glm(x, 0.0, z, sigma[1]);
    else if (likelihood == 1) counts ~ bernoulli_logit_glm(x, 0.0, z);
    else counts ~ poisson_log(x * z);
  }
}
