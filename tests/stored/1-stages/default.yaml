# The defaults, under which a later release may finish a grown mixture in another way.
model: {kind: skew-normal, parameters: skewed.h5}
