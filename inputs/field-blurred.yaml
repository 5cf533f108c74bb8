# Deconvolution of a periodic 48 x 48 image. Its posterior is exactly circulant, so the ELBO reaches
# the log evidence.
model:
  kind: field
  likelihood: gaussian
  data: field-blurred.csv
  length: 4
  scale: 1
  blur: 1.5
  noise: 0.1
  padding: 0
family:
  structure: circulant
