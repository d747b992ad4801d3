# @package _global_
structure:
  name: tunnel_lining
  example: a tunnel of the Dniester pumped-storage plant (Vaynberg, 2019)
  published: []
  # These came after release 0.1.0. See pipeline/study/document/later.py.
  later_inputs: [allowed_crack_width, rebar_diameter, snip_tension_factor, snip_duration_factor,
    snip_bond_factor, snip_swelling_stress, concrete_cover, concrete_modulus, en_duration_factor,
    en_bond_factor, en_tension_factor, en_cover_factor, en_diameter_factor, rock_cover,
    rock_unit_weight, valley_slope, rock_cover_factor]
  later_options: {crack_formula: null}
  notes:
    section_level: the static head, 164.9 m, is published
    water_hammer: its sum with pulsation, 0.178 or 0.344 MPa, is published
  # What holds under `sections` alone. The lengths are assumed: a block of lining with its bars, and
  # a zone of rock.
  lengths: {rebar_strength: 6 m, concrete_tensile_strength: 6 m, overbreak: 6 m, rock_resistance: 12 m}
  schedule: [section_level, lining_thickness, rebar_area]
  hints:
    sweep:
      rebar_area: {from: 50, to: 100, step: 5}
      rock_resistance.mean: [3000, 4000, 5000]
    variants:
      as built: {}
      stronger bars: {rebar_strength.mean: 500}

consequence_class: CC3
options:
  crack_formula: snip
inputs:
  inner_radius: 3.75
  rebar_radius: 4.1
  lining_thickness: 0.8
  overbreak: {dist: normal, mean: 0.15, std: 0.05}
  rebar_area: 70
  rebar_modulus: 200000
  section_level: 64.6
  water_level: {dist: table, values: [229.5, 230], exceedances: [1e-2, 1e-3], annual: max}
  water_density: 1000
  water_hammer: {dist: two_valued, usual: 0.15, rare: 0.29, probability: 0.01, annual: max}
  pulsation: {dist: two_valued, usual: 0.028, rare: 0.054, probability: 0.01, annual: max}
  ground_acceleration:
    {dist: weibull, points: [0.05 once in 500 years, 0.1 once in 5000 years], annual: max}
  rock_resistance: {dist: normal, mean: 4000, std: 600, truncate: [0, null]}
  concrete_tensile_strength: {dist: normal, mean: 2.2, std: 0.3}
  rebar_strength: {dist: normal, mean: 450, std: 35}
  allowed_crack_width: 0.3
  rebar_diameter: 32
  snip_tension_factor: 1.2
  snip_duration_factor: 1.3
  snip_bond_factor: 1
  snip_swelling_stress: 20
  concrete_cover: 1000 * (rebar_radius - inner_radius) - rebar_diameter / 2
  concrete_modulus: 30000
  en_duration_factor: 0.4
  en_bond_factor: 0.8
  en_tension_factor: 1
  en_cover_factor: 3.4
  en_diameter_factor: 0.425
  rock_cover: null
  rock_unit_weight: 26
  valley_slope: 40
  rock_cover_factor: 1.3
same_probability:
  - [pulsation, water_hammer]
