# The Grand Ethiopian Renaissance Dam over downstream slope and the drains' residual head.
defaults:
  - structure: gravity_dam
  - _self_
sweep:
  downstream_slope: {from: 0.7, to: 0.9, step: 0.02}
  drain_residual_head: {from: 0.1, to: 0.4, step: 0.05}
