# An epidemic's rates, from daily counts of the ill. Build plugin-ode.so first: see plugin-ode.c.
# The counts are generated, with infection = 1.2, recovery = 0.4 and seed = 0.005.
model:
  kind: plugin
  library: plugin-ode.so
  options:
    population: 1000
    ill: [15, 20, 50, 105, 183, 261, 312, 269, 265, 230, 164, 137, 126, 73]
