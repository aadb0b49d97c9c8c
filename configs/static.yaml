# yaml-language-server: $schema=config.schema.json
# The paper's scenario 1: a figure eight that runs through two poles.
# Add `--set controller.preset=paper` to fly it with the paper's controller.
version: 1

reference: {kind: lemniscate}

obstacles:
  - {name: east_pole, semi_axes_m: [0.1, 0.1, 1], position_m: [1.5, 0, 1]}
  - {name: west_pole, semi_axes_m: [0.1, 0.1, 1], position_m: [-1.5, 0, 1]}
