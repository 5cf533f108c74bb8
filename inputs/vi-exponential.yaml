# Poisson rates. Only the first, which has no counts, is of this family, so natvi warns.
# Build plugin-factors.so first: see plugin-factors.c.
model:
  kind: plugin
  library: plugin-factors.so
  options: {unknown: rates}
family:
  kind: exponential
