# Poisson rates, whose posterior is exactly of this family.
# Build plugin-factors.so first: see plugin-factors.c.
model:
  kind: plugin
  library: plugin-factors.so
  options: {unknown: rates}
family:
  kind: gamma
