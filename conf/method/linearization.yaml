# Statistical linearization with the Gram-Charlier series: an approximation.
name: linearization
check: true
