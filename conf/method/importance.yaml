# Importance sampling around the design points of all modes.
name: importance
target_cov: 0.05
max_trials: 20_000_000
