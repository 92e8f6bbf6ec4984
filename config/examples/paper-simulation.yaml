# The simulation study of Drew, Kaplan and Breckheimer in full: 900 data sets.
#
#   crownlink run config/examples/paper-simulation.yaml simulation
#
# The simulation takes the published priors, ratio filter and normal errors unless a key under
# `linkage` or `growth` says otherwise. For the supplement's cells, set alphas: [1, 2, 3].
name: paper-simulation
simulation:
  densities: [0.04, 0.06, 0.08]
  noise: [0.25, 0.35, 0.45]
  alphas: [1]
  methods: [tl, la, ndm, demographic]
  datasets: 100
  draws: 100
