config: collision_cone.yaml
scenes: rooms
grid:
  method:
    cone: {}
    our barrier: {controller.terms: null}
    ours: {controller: {preset: robust}}
    paper: {controller: {preset: paper}}
first_seed: 2000000
seeds: 100
