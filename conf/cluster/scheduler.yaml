# A Dask scheduler that is already running.
name: scheduler
address: null # such as tcp://HOST:8786
scheduler_file: null # or the file that the scheduler wrote
wait: 120 # seconds with no worker before the run gives up
