# The paper's two fans, with and without the observer. `bench paper` flies its cells.
#   ipc-offboard campaign configs/campaigns/fans.yaml
version: 1

config: ../wind.yaml

fixed:
  sim.start: air
  sim.cameras.mocap: realistic

grid:
  controller.preset: [paper, robust]
  room: {two poles: {}, no poles: {obstacles: []}}
  controller.observer: [true, false]

seeds: 1
