# Workers in LSF jobs, with the settings of slurm; `partition` is the queue.
defaults:
  - slurm
  - _self_
name: lsf
