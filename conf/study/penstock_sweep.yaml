# The Sayano-Shushenskaya penstock over liner thickness and outer reinforcement.
defaults:
  - structure: penstock
  - _self_
method:
  target_cov: 0.02
sweep:
  liner_thickness: {from: 20, to: 40, step: 2}
  outer_rebar_area: {from: 80, to: 180, step: 10}
