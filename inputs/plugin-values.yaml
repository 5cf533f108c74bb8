# A model that has no derivatives. Build plugin-values.so first: see plugin-values.c.
model:
  kind: plugin
  library: plugin-values.so
