# A dam, its spillway and four penstocks on one reservoir, under one flood and one earthquake.
# Every number here is assumed. Each part keeps its packaged example's other inputs.
consequence_class: CC3
units: {flood: m3/s, reservoir_level: m}
inputs:
  flood: {dist: gumbel, location: 5000, scale: 600, annual: max}
  intensity: {dist: gumbel, points: [6 once in 500 years, 7 once in 5000 years], annual: max}
  reservoir_level: {curve_of: flood, at: [0, 8000, 14000], values: [640, 640, 644]}
assumed: [flood, intensity, reservoir_level]
parts:
  dam:
    structure: gravity_dam # its `flood` and `intensity` are the shared ones, by their names
    inputs:
      headwater_level: reservoir_level
      downstream_slope: 0.85
  spillway:
    structure: spillway
    inputs:
      flood_discharge: flood
      gate_count: 10
  penstocks:
    structure: penstock
    copies: 4
    inputs:
      water_level: reservoir_level
      section_level: 423.6 # for the head of the penstock's own example
      liner_thickness: 30
      outer_rebar_area: 150
# The spillway's own dam is left out, as the plant has one.
tree:
  spillway.wear: {or: [spillway.cavitation, spillway.downstream, spillway.late_repair]}
