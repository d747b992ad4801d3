# A section of the Kyiv powerhouse over concrete volume and mean friction.
defaults:
  - structure: sliding_block
  - _self_
sweep:
  concrete_volume: {from: 26000, to: 40000, step: 2000}
  friction.mean: {from: 0.4, to: 0.7, step: 0.05}
