# The paper's trade between tracking and clearance: the penalty's height against its steepness.
#   ipc-offboard campaign configs/campaigns/tradeoff.yaml
version: 1

config: ../static.yaml               # relative to this file

fixed:                               # as for --set, in every trial
  controller.preset: paper
  sim.start: air

grid:                                # every combination; the last key runs along the charts' lines
  controller.w1: [1000, 3000, 9000]
  controller.w2: [0.2, 0.4, 0.8, 1.6]

seeds: 5                             # 0 to 4, or a list
