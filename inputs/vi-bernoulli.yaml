# Which readings are signals? The posterior is exactly of this family.
# Build plugin-factors.so first: see plugin-factors.c.
model:
  kind: plugin
  library: plugin-factors.so
  options: {unknown: signals}
family:
  kind: bernoulli
