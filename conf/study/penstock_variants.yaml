# The Sayano-Shushenskaya penstock as built, beside two ways to strengthen it.
defaults:
  - structure: penstock
  - _self_
variants:
  as built: {}
  thicker liner: {liner_thickness: 30}
  heavier outer row: {outer_rebar_area: 150}
