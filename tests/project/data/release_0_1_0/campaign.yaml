config: released.yaml
grid:
  sim.bodies.ball.at_s: [0.1, 5]
seeds: 2
