# Poisson rates. This family is too thin near zero for the smallest counts, so natvi warns.
# Build plugin-factors.so first: see plugin-factors.c.
model:
  kind: plugin
  library: plugin-factors.so
  options: {unknown: rates}
family:
  kind: inverse-gaussian
