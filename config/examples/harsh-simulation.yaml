# Stands with the faults of real scans, analysed with crownlink's default growth model.
#
#   crownlink run config/examples/harsh-simulation.yaml simulation
name: harsh-simulation
simulation:
  densities: [0.06]
  noise: [0.35]
  datasets: 100
  draws: 10
  mortality: 0.1
  missed: 0.05
  split: 0.05
  position_df: 4
  volume_error: 0.1
  # Trees grow by about 20% between the scans.
  truth: { beta0: 40, effects: [5, -5], gamma: 60, variance: 16, spread_power: 0.5 }
growth:
  models: [skew_t]
  ratio_bounds: null
  size: adjusted
  spread: power
