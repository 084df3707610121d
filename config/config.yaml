# The default study, and the first half of `robustsat demo`: an invented eruption of Etna.
# Its archive is SIMULATED. `robustsat simulate config/config.yaml` writes it.
name: demo-etna
archives:
  modis:
    reader: modis_l1b
    path: ../results/simulated/default
grid: {bounds: [14.5, 37.1, 15.9, 38.1], resolution_km: 1}
targets:
  - {name: Etna, lat: 37.748, lon: 14.999, radius_km: 5}
reference:
  slots: {night: "23:00-03:00", day: "11:00-15:00"}
methods: [hybrid, rst_mir, rst_ash3, prata]
simulation:
  years: [2002-2004]
  humidity: 1.4
  lava:
    - {start: 2004-07-10, end: 2004-07-26, lat: 37.748, lon: 14.999, area_m2: 20000, temperature_k: 750, growth: 8d}
  plumes:
    - {start: 2004-07-20, end: 2004-07-20, lat: 37.748, lon: 14.999, bearing: 135, depth: 0.5, clear_sky: true}
    - {start: 2004-07-21, end: 2004-07-21, lat: 37.748, lon: 14.999, bearing: 100, depth: 0.3, length_km: 70}
    - {start: 2004-07-22, end: 2004-07-22, lat: 37.748, lon: 14.999, bearing: 170, depth: 0.3, length_km: 60}
