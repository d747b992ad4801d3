# The spillway over the number of gates and the chance that one fails to open.
defaults:
  - structure: spillway
  - _self_
sweep:
  gate_count: {from: 7, to: 12, step: 1}
  gate_failure_probability: [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1]
