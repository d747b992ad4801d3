# Workers in SLURM jobs, which this run submits, replaces and ends.
name: slurm
partition: null
account: null
cores: null # of a job, each a worker; null is the site's, or 1
memory: null # of a job; null is the site's, or 2GB
walltime: null # null is the site's, or 01:00:00
jobs: 4
adaptive: false # true keeps only as many of them as there is work for
wait: 3600 # seconds with no worker before the run gives up
host: null # the address at which the nodes reach this machine; null is its host name
log_directory: null
# A study file may not give these three, which become commands.
python: null # null is this Python, at the same path on the nodes
prologue: [] # lines that run before the workers
directives: [] # more options for the batch system
