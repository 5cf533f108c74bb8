# Heavy tails, without a slant.
task: mle
model:
  kind: density
  data: mle-skewed.csv
family:
  kind: student-t
