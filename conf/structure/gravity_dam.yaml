# @package _global_
structure:
  name: gravity_dam
  example: the Grand Ethiopian Renaissance Dam (Balabai, 2015)
  published:
    - height
    - downstream_slope
    - base_level
    - body_drain_distance_at_base
    - body_drain_distance_at_crest
    - sediment_depth
    - sediment_unit_weight
    - zone_2_level
    - zone_3_level
  notes:
    apex_level: with a vertical upstream face it gives the published base of 109.6 m
    wind_speed: only the mean wind, 2 m/s, is published
    friction: the mean is the published 50 degrees
    cohesion: the mean is published
    zone_1_strength: its 5 % fractile is the published 12 MPa
    zone_2_strength: its 5 % fractile is the published 10 MPa
    zone_3_strength: its 5 % fractile is the published 8 MPa
  # These came after release 0.1.0. See pipeline/study/document/later.py.
  later_inputs: [batter_height, base_width, ice_load, required_sliding_factor,
    required_overturning_factor, required_compression_factor, required_contact_factor]
  later_options: {uplift_model: uncracked}
  in_place_of:
    base_width:
      apex_level: >-
        base_level + max(base_width / (upstream_slope + downstream_slope),
        (batter_height < height) * (base_width - upstream_slope * batter_height) / downstream_slope)
  hints:
    sweep:
      downstream_slope: {from: 0.7, to: 0.9, step: 0.05}
      drain_residual_head: [0.1, 0.2, 0.4]
    variants:
      as built: {}
      battered face: {upstream_slope: 0.1}

consequence_class: CC3
options:
  uplift_model: cracked
inputs:
  height: 142
  crest_width: 8
  upstream_slope: 0
  batter_height: height
  downstream_slope: 0.8
  apex_level: 640
  base_width: null
  concrete_unit_weight: 23.5
  bridge_weight: 60
  live_load: 20
  base_level: 503
  flood: {dist: gumbel, mean: 9000, cov: 0.25, annual: max}
  headwater_level: {curve_of: flood, at: [0, 15000, 30000], values: [640, 640, 644]}
  tailwater_level: {curve_of: flood, at: [0, 5000, 15000, 30000], values: [505, 510, 516, 522]}
  water_density: 1000
  curtain_distance: 5
  curtain_residual_head: 0.4
  drain_distance: 12
  drain_residual_head: 0.2
  wind_speed: {dist: gumbel, mean: 14, cov: 0.2, annual: max}
  fetch: 20
  fetch_depth: 60
  intensity: {dist: gumbel, points: [6 once in 500 years, 7 once in 5000 years], annual: max}
  ice_load: 0
  seismic_coefficient: 0.1 * 2^(intensity - 7)
  vertical_seismic_share: 0.5
  friction: {dist: normal, mean: 1.192, cov: 0.12}
  cohesion: {dist: lognormal, mean: 300, cov: 0.3}
  body_drain_distance_at_base: 7.3
  body_drain_distance_at_crest: 2
  body_residual_head: 0.2
  sediment_depth: 50
  sediment_unit_weight: 13
  sediment_friction_angle: 20
  zone_2_level: 515
  zone_3_level: 565
  zone_1_strength: {dist: normal, mean: 15.42, cov: 0.135}
  zone_2_strength: {dist: normal, mean: 12.85, cov: 0.135}
  zone_3_strength: {dist: normal, mean: 10.28, cov: 0.135}
  contact_strength: {dist: normal, mean: 15, cov: 0.135}
  body_tension_limit: 0.286
  contact_tension_limit: 0.2
  required_sliding_factor: 1.5
  required_overturning_factor: 1.5
  required_compression_factor: 2
  required_contact_factor: 2
