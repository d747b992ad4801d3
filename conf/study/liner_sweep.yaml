# A steel liner in a pressure shaft over its thickness and the rock's resistance.
defaults:
  - structure: steel_liner
  - _self_
sweep:
  liner_thickness: {from: 16, to: 32, step: 2}
  rock_resistance.mean: {from: 500, to: 4000, step: 500}
