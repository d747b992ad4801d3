# The first-order reliability method: an approximation, with the design point.
name: form
max_iterations: 100
check: true
