# Ten Student-t modes in 80 dimensions (Lin et al. 2021, section 5.2). The ELBO is minus the KL.
# Gaussians cannot match such tails, so Markov chains follow; `output.refine: false` skips them.
model:
  kind: student-t-mixture
  dimension: 80
  modes: 10
  spread: 20
  dof: 2
family:
  components: 40
  structure: upper
  rank: 10
