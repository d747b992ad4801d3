# @package _global_
# Only `hydrorisk init` uses the hints: a study of formulas starts with no inputs.
structure:
  name: formula
  example: a tie rod under a yearly peak load, with assumed numbers
  published: []
  hints:
    sweep:
      diameter: {from: 30, to: 40, step: 2}
      load.cov: [0.1, 0.2]
  starter:
    units: {diameter: mm, strength: MPa, load: kN}
    inputs:
      diameter: 32
      strength: {dist: lognormal, mean: 400, cov: 0.08}
      load: {dist: gumbel, mean: 120, cov: 0.2, annual: max}
    limit_states:
      yielding: strength * pi * diameter^2 / 4000 - load

consequence_class: CC3
service_life: 1
options: {}
inputs: {}
