# Evolution strategies restart when their factor is not full.
task: minimize
model: {kind: gaussian, parameters: bowl.h5}
family: {structure: diagonal}
fit: {estimator: reinforce}
