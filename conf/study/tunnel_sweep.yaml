# The Dniester tunnel's lining over reinforcement area and rock resistance.
defaults:
  - structure: tunnel_lining
  - _self_
sweep:
  rebar_area: {from: 50, to: 100, step: 5}
  rock_resistance.mean: {from: 2500, to: 6000, step: 500}
