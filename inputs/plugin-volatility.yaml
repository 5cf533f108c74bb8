# The log variance of each of 3,000 days' returns. Build plugin-volatility.so first: see
# plugin-volatility.c. The returns are generated, with mu = -0.5, phi = 0.96 and sigma = 0.2.
model:
  kind: plugin
  library: plugin-volatility.so
  options:
    returns: volatility.csv
    states: scaled  # the centred form, h, takes chains far longer; see docs/benchmarks.md
