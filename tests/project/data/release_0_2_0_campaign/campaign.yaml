version: 1
config: released.yaml
grid:
  sim.wind_m_s.0: [0, 2]
seeds: 2
