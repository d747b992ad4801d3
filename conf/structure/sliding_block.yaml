# @package _global_
structure:
  name: sliding_block
  example: a section of the Kyiv powerhouse (Vaynberg, 2008)
  published: []
  notes:
    concrete_density: its cov of 0.03 is the paper's first guess
  hints:
    sweep:
      concrete_volume: {from: 26000, to: 38000, step: 2000}
      friction.mean: [0.45, 0.55, 0.65]
    variants:
      as built: {}
      on sand: {cohesion: 0}

consequence_class: CC2-1
options: {}
inputs:
  concrete_volume: 32000
  concrete_density: {dist: normal, mean: 2400, cov: 0.03}
  added_weight: 20000
  length: 57
  base_width: 51
  upstream_ledge_width: 8
  downstream_ledge_width: 12
  ledge_height: 5
  base_level: 78
  flood: {dist: gumbel, mean: 6000, cov: 0.4, annual: max}
  headwater_level: {curve_of: flood, at: [0, 12000, 20000], values: [103, 103, 104.5]}
  tailwater_level: {curve_of: flood, at: [0, 6000, 20000], values: [91, 93, 97]}
  water_density: 1000
  curtain_distance: 3
  curtain_residual_head: 0.6
  drain_distance: 10
  drain_residual_head: 0.4
  wind_speed: {dist: gumbel, mean: 17, cov: 0.18, annual: max}
  fetch: 25
  fetch_depth: 8
  intensity: {dist: gumbel, points: [5 once in 500 years, 6 once in 5000 years], annual: max}
  seismic_coefficient: 0.1 * 2^(intensity - 7)
  vertical_seismic_share: 0.5
  friction: {dist: normal, mean: 0.55, cov: 0.1}
  cohesion: {dist: normal, mean: 15, cov: 0.3}
  load_combination_factor: 0.9
  working_conditions_factor: 1
  reliability_factor: 1.2
correlation:
  - [cohesion, friction, -0.5]
