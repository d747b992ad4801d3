# @package _global_
structure:
  name: steel_liner
  example: a pressure shaft 4 m across under 340 m of head, with assumed numbers
  published: []
  notes:
    outside_head: the groundwater while the shaft is emptied, taken to happen each year
  # What holds under `sections` alone. The lengths are assumed: a can of plate, and a zone of rock.
  lengths: {liner_strength: 3 m, liner_modulus: 3 m, rock_resistance: 12 m, gap_ratio: 12 m}
  schedule: [section_level, liner_radius, liner_thickness]
  hints:
    sweep:
      liner_thickness: {from: 18, to: 30, step: 2}
      rock_resistance.mean: [1000, 2000, 4000]
    variants:
      in rock: {}
      free: {options.support: free, outside_head: 10.3}

consequence_class: CC3
options:
  support: embedded
inputs:
  liner_radius: 2
  liner_thickness: 24
  liner_modulus: {dist: normal, mean: 206000, std: 6180}
  liner_strength: {dist: lognormal, mean: 390, cov: 0.07}
  weld_efficiency: 0.9
  section_level: 500
  water_level: {dist: gumbel, mean: 840, std: 1, annual: max}
  water_density: 1000
  surge_ratio: {dist: normal, mean: 0.2, std: 0.05, annual: max}
  rock_resistance: {dist: lognormal, mean: 2000, cov: 0.35}
  outside_head: {dist: normal, mean: 80, std: 12, annual: max}
  gap_ratio: {dist: lognormal, mean: 3e-4, cov: 0.3}
  liner_poisson_ratio: 0.3
  handling_allowance: 500
  handling_ratio: 400
  rock_cover: null
  rock_unit_weight: 26
  valley_slope: 40
  rock_cover_factor: 1.3
