# What every study starts from.
defaults:
  - _self_
  - structure: penstock
  - method: auto
  - cluster: auto

consequence_class: CC3
service_life: null # years; null takes the class's
allowed_annual_risk: null # null takes the class's
seed: 0
kernel: auto # numpy or compiled; auto compiles a study that is long enough to repay it
out: null # null is outputs/<study>-<fingerprint>.zarr
overwrite: false
