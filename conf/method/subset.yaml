# Subset simulation, in independent runs.
name: subset
target_cov: 0.05
max_trials: 20_000_000
