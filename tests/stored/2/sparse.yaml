# Two skewed components on one sparse pattern.
model: {kind: gaussian, dimension: 9}
family: {kind: skew-normal, structure: sparse, components: 2}
