# A hover in wind with the wrong mass, with and without the observer. `bench wind` flies its cells.
#   ipc-offboard campaign configs/campaigns/wind.yaml
version: 1

config: ../static.yaml

fixed:
  reference: {kind: hover, duration_s: 30}
  obstacles: []
  sim.start: air
  sim.cameras.mocap: realistic
  sim.wind_m_s: [6.6, 0, 0]

grid:
  air: {steady: {}, gusts: {sim.gust_m_s: 1.5}}
  load: {15 % heavier: {sim.mass_kg: 2.645}, 15 % lighter: {sim.mass_kg: 1.955}}
  controller.observer: [true, false]

seeds: 1
