# The Sayano-Shushenskaya penstock with a liner that corrodes once its coating has worn off.
defaults:
  - structure: penstock
  - _self_
method:
  target_cov: 0.03
units: {new_thickness: mm, corrosion_rate: mm/year, coating_life: years}
inputs:
  new_thickness: 25
  corrosion_rate: {dist: lognormal, mean: 0.04, cov: 0.4}
  coating_life: 15
  liner_thickness: new_thickness - corrosion_rate * max(age - coating_life, 0)
assumed: [corrosion_rate, coating_life]
sweep:
  corrosion_rate.mean: [0.02, 0.04, 0.06]
