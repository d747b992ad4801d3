# This process for a small study, worker processes on this machine for a large one.
name: auto
workers: null # a number here always starts that many worker processes
