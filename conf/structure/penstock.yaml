# @package _global_
structure:
  name: penstock
  example: the Sayano-Shushenskaya penstock (Vaynberg and Ryzhikov, 2015)
  published: all # but for the later inputs, which serve the requirements
  # These came after release 0.1.0. See pipeline/study/document/later.py.
  later_inputs: [handling_allowance, handling_ratio, outside_head, gap_ratio, liner_poisson_ratio,
    buckling_safety_factor, allowed_crack_width, rebar_diameter, snip_tension_factor,
    snip_duration_factor, snip_bond_factor, snip_swelling_stress, concrete_cover, concrete_modulus,
    en_duration_factor, en_bond_factor, en_tension_factor, en_cover_factor, en_diameter_factor]
  later_options: {crack_formula: null}
  notes:
    outside_head: a full vacuum
  # What holds under `sections` alone. The lengths are assumed: a can of plate, and a block of
  # concrete with its bars. The surge is a load, which all sections of one penstock share.
  lengths: {liner_strength: 3 m, liner_modulus: 3 m, inner_rebar_strength: 6 m,
    outer_rebar_strength: 6 m, rebar_modulus: 6 m, concrete_tensile_strength: 6 m, surge_ratio: copy}
  schedule: [section_level, liner_thickness, inner_rebar_area, outer_rebar_area]
  hints: # shown, as comments, in the file that `hydrorisk init` writes
    sweep:
      liner_thickness: {from: 20, to: 40, step: 2}
      liner_strength.std: [18, 24, 30]
    variants:
      as built: {}
      heavier outer row: {outer_rebar_area: 150}

consequence_class: CC3
options:
  temperature_sign: rise
  crack_formula: snip
inputs:
  liner_radius: 3.75
  inner_rebar_radius: 3.9
  outer_rebar_radius: 5.1
  concrete_thickness: 1.5
  liner_thickness: 25
  inner_rebar_area: 154
  outer_rebar_area: 113
  section_level: 323.6
  liner_expansion: 1.1e-5
  rebar_expansion: 1.1e-5
  concrete_conductivity: 1.7
  surface_heat_transfer: 20
  water_density: 1000
  winter_water_temperature: 4
  warm_closure_temperature: 10.5
  cold_closure_temperature: -16.5
  water_level: {dist: table, values: [540, 544.5], exceedances: [1e-3, 1e-4], annual: max}
  surge_ratio: {dist: normal, mean: 0.2, std: 0.12}
  liner_modulus: {dist: normal, mean: 206000, std: 6180}
  rebar_modulus: {dist: normal, mean: 206000, std: 6180}
  concrete_tensile_strength: {dist: normal, mean: 1.405, std: 0.19}
  liner_strength: {dist: normal, mean: 300, std: 24}
  inner_rebar_strength: {dist: normal, mean: 362.5, std: 29}
  outer_rebar_strength: {dist: normal, mean: 362.5, std: 29}
  summer_air_temperature: {dist: normal, mean: 19.5, std: 4.14, annual: max}
  summer_water_temperature: {dist: normal, mean: 19.5, std: 1.22, annual: max}
  winter_air_temperature: {dist: normal, mean: -32.5, std: 4.62, annual: min}
  handling_allowance: 500
  handling_ratio: 400
  outside_head: 10.3
  gap_ratio: 3e-4
  liner_poisson_ratio: 0.3
  buckling_safety_factor: 1.5
  allowed_crack_width: 0.3
  rebar_diameter: 70
  snip_tension_factor: 1.2
  snip_duration_factor: 1.3
  snip_bond_factor: 1
  snip_swelling_stress: 0
  concrete_cover: 1000 * (liner_radius + concrete_thickness - outer_rebar_radius) - rebar_diameter / 2
  concrete_modulus: 30000
  en_duration_factor: 0.4
  en_bond_factor: 0.8
  en_tension_factor: 1
  en_cover_factor: 3.4
  en_diameter_factor: 0.425
