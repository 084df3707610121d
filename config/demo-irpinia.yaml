# The second half of `robustsat demo`: the fair test, on a SIMULATED archive with a warm patch planted in it.
name: demo-irpinia
archives:
  avhrr:
    reader: avhrr_l1b_gaclac
    path: ../results/simulated/demo-irpinia
    reader_kwargs: {tle_dir: ../results/simulated/demo-irpinia/tle}
grid: {bounds: [13.0, 39.2, 17.8, 42.4], resolution_km: 4}
reference:
  slots: {evening: "17:00-19:00"}
  years: [1994-1998]
  min_samples: 20
methods: []
seismic:
  catalogue: ../results/simulated/demo-irpinia-catalogue.csv
  month: 11
  validation_years: [1980]
  radius_km: 150
simulation:
  days_per_month: 12
  earthquakes: [{time: 1980-11-23 18:34, lat: 40.842, lon: 15.283, magnitude: 6.8}]
  warm_patches: [{start: 1980-11-05, end: 1980-11-25, lat: 40.842, lon: 15.283, radius_km: 60, kelvin: 3}]
