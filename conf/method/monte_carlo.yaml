# Plain Monte Carlo: a fixed number of trials, with exact binomial intervals.
name: monte_carlo
trials: 1_000_000
