# A steel-lined shaft and an exposed pipe in twelve sections, from a table. Every number is assumed.
# `hydrorisk init waterway` writes this study and its table, to start from.
defaults:
  - structure: steel_liner
  - _self_
sections: waterway.csv
