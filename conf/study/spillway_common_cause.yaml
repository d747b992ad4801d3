# What gates that jam from one cause do to the gain from more gates.
defaults:
  - structure: spillway
  - _self_
inputs:
  gate_failure_probability: 0.002
sweep:
  gate_count: {from: 7, to: 12, step: 1}
variants:
  independent gates: {}
  1 % from one cause: {gate_common_cause: 0.01}
  10 % from one cause: {gate_common_cause: 0.1}
