# @package _global_
structure:
  name: penstock
  example: the Sayano-Shushenskaya penstock (Vaynberg and Ryzhikov, 2015)
  published: all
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
