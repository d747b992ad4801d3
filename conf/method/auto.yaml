# Each design by the sampler that suits it, until it is precise enough.
name: auto
target_cov: 0.05
max_trials: 20_000_000
