# Our controller beside the paper's, in the same crowded rooms.
#   ipc-offboard campaign configs/campaigns/methods.yaml
version: 1

config: ../static.yaml
scenes: rooms                        # or dodge, or a Python file with `def scene(rng):`

grid:
  method:                            # named sets of values
    robust: {}
    no planner: {controller.planner: false}
    paper: {controller.preset: paper}

seeds: 20                            # each draws a scene
