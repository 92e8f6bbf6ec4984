# The true linkage without the paper's ratio filter. Position noise plays no part in it.
#
#   crownlink run config/examples/unfiltered-simulation.yaml simulation
name: unfiltered-simulation
simulation: { methods: [tl], noise: [0.25], datasets: 50, batch_size: 25 }
growth: { ratio_bounds: null }
