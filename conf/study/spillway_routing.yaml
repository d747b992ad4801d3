# The spillway behind a reservoir that stores a part of the flood. Each design gives the risk with
# so many gates jammed in every flood. The reservoir's tables are invented.
defaults:
  - structure: spillway
  - _self_
inputs:
  jammed_gates: 0
  headwater_level:
    routed: flood_discharge
    hydrograph: {at: [0, 48, 96, 168, 288], values: [0.1, 0.6, 1, 0.5, 0.1]}
    storage: {at: [244.5, 256, 264], values: [13.5, 20.9, 27.2], unit: km3}
    outflow:
      at: [244.5, 248, 252, 256, 260, 264]
      values: [0, 160, 500, 950, 1480, 2090]
      factor: gate_count - jammed_gates
    start: 256
tree:
  capacity: {or: [overtopping]}
  overtopping: {input: headwater_level, above: 260}
checked_by:
  the reservoir's flood storage: headwater_level
sweep:
  jammed_gates: [0, 4, 5]
