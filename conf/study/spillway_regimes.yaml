# The spillway when it passes the check flood, and in free overflow.
defaults:
  - structure: spillway
  - _self_
variants:
  check flood: {}
  # The gates stand open. The sheet of water is thin, so its pressure is low, and it takes in less air.
  free overflow:
    gate_failure_probability: 0
    headwater_level: 256
    chute_pressure_head.mean: 2
    mean_air_content: 3
    unit_discharge: 60
