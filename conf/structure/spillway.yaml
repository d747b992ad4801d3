# @package _global_
structure:
  name: spillway
  example: a spillway like that of the Bureya dam (Gavrilenko, 1995)
  published: []
  # These came after release 0.1.0. See pipeline/study/document/later.py.
  later_inputs: [batter_height, base_width, ice_load, gate_common_cause]
  later_options: {uplift_model: uncracked}
  in_place_of:
    base_width:
      apex_level: >-
        base_level + max(base_width / (upstream_slope + downstream_slope),
        (batter_height < height) * (base_width - upstream_slope * batter_height) / downstream_slope)
  hints:
    sweep:
      gate_count: [7, 8, 9, 10]
      tree.dam.rho: [0.3, 0.6, 0.9]
    variants:
      flip bucket: {}
      stilling basin: {options.energy_dissipator: stilling_basin}

consequence_class: CC3
allowed_annual_risk: 1e-4
options:
  energy_dissipator: flip_bucket
  uplift_model: cracked

# An event with no entry here is one of the structure's own.
tree:
  top: spillway
  spillway: {or: [capacity, wear]}
  capacity: {or: [flood, gate_jam, capacity_shortfall]}
  wear: {or: [dam, cavitation, downstream, late_repair]}
  dam:
    dependent_or: [crushing, tension, sliding]
    rho: 0.6
    classes: {of: drain_residual_head, count: 8}
  cavitation: {and: [cavitation_onset, poor_aeration]}
  downstream: {or: [scour, apron]}
  scour: {only_if: {energy_dissipator: flip_bucket}}
  apron:
    dependent_or: [slab]
    copies: slab_count
    rho: 0.6
    only_if: {energy_dissipator: stilling_basin}
  slab: {or: [erosion, slab_uplift]}
  erosion: {or: [abrasion, slab_cavitation]}
  abrasion: {probability: abrasion_probability, per: life}
diagnosis:
  event: slab_uplift

outputs:
  mean_life:
    formula: >-
      mean(flood_offset_incubation + allowed_erosion / flood_offset_erosion_rate,
      flood_joint_incubation + allowed_erosion / flood_joint_erosion_rate,
      overflow_offset_incubation + allowed_erosion / overflow_offset_erosion_rate,
      overflow_joint_incubation + allowed_erosion / overflow_joint_erosion_rate)
    unit: h
    meaning: mean life before cavitation wear-out

inputs:
  flood_discharge: {dist: gumbel, location: 5000, scale: 600, annual: max}
  gate_count: 8
  bay_capacity: 1300
  gate_failure_probability: 0.01
  gate_common_cause: 0
  design_discharge: gate_count * bay_capacity
  real_capacity: discharge_coefficient * contraction_coefficient * gate_count * bay_width * sqrt(2 * 9.81) * weir_head^1.5
  discharge_coefficient: {dist: normal, mean: 0.48, cov: 0.025}
  contraction_coefficient: {dist: normal, mean: 0.95, cov: 0.015}
  bay_width: 12
  weir_head: 15.5
  chute_velocity: 32
  chute_pressure_head: {dist: normal, mean: 7, std: 1.2}
  offset_height: {dist: normal, mean: 5, std: 1.2}
  offset_length: {dist: normal, mean: 120, std: 15}
  atmospheric_head: 10.1
  vapour_head: 0.15
  mean_air_content: 6
  most_air_content: 10
  allowed_erosion: 50
  flood_offset_incubation: 200
  flood_offset_erosion_rate: 0.1
  flood_joint_incubation: 400
  flood_joint_erosion_rate: 0.04
  overflow_offset_incubation: 100
  overflow_offset_erosion_rate: 0.25
  overflow_joint_incubation: 200
  overflow_joint_erosion_rate: 0.1
  jet_velocity: 38
  jet_angle: {dist: normal, mean: 30, std: 2}
  lip_height: {dist: normal, mean: 25, std: 1.5}
  unit_discharge: 108
  scour_head: 115
  rock_block_size: {dist: lognormal, mean: 80, cov: 0.4}
  hole_slope: {dist: normal, mean: 30, std: 4}
  tailwater_depth: 15
  allowed_scour_distance: 60
  slab_count: 40
  abrasion_probability: 1e-4
  slab_velocity: 35
  slab_pressure_head: {dist: normal, mean: 18, std: 2}
  slab_offset_height: {dist: normal, mean: 5, std: 1.2}
  slab_offset_length: {dist: normal, mean: 120, std: 15}
  slab_thickness: 3
  slab_bond: {dist: normal, mean: 400, std: 60}
  pressure_pulsation: {dist: normal, mean: 220, std: 40}
  joint_width: {dist: normal, mean: 3, std: 0.8}
  half_transmission_width: 1
  repair_probability: 0.002
  shortest_repair: 60
  longest_repair: 200
  shortest_repair_window: 180
  longest_repair_window: 300
  height: 140
  crest_width: 14
  upstream_slope: 0
  batter_height: height
  downstream_slope: 0.75
  apex_level: 262
  base_width: null
  concrete_unit_weight: 24
  bridge_weight: 150
  live_load: 20
  base_level: 125
  headwater_level: 260
  tailwater_level: 145
  water_density: 1000
  curtain_distance: 5
  curtain_residual_head: 0.4
  drain_distance: 12
  drain_residual_head: {dist: exponential, mean: 0.2, std: 0.1, truncate: [null, 1]}
  wind_speed: 20
  fetch: 10
  fetch_depth: 60
  ice_load: 0
  seismic_coefficient: 0
  vertical_seismic_share: 0.5
  friction: {dist: normal, mean: 1.1, cov: 0.12}
  cohesion: {dist: normal, mean: 600, cov: 0.25}
  body_drain_distance_at_base: 6
  body_drain_distance_at_crest: 3
  body_residual_head: 0.2
  sediment_depth: 0
  sediment_unit_weight: 13
  sediment_friction_angle: 20
  zone_2_level: 160
  zone_3_level: 210
  zone_1_strength: {dist: normal, mean: 20, cov: 0.135}
  zone_2_strength: {dist: normal, mean: 16, cov: 0.135}
  zone_3_strength: {dist: normal, mean: 13, cov: 0.135}
  contact_strength: {dist: normal, mean: 20, cov: 0.135}
  body_tension_limit: 0.143
  contact_tension_limit: 0.1
