# The Irpinia earthquake of Di Bello et al. 2004, with every year left out of its own reference.
# The paper's six years give no verdict: 1980 is alone on its satellite, and 14 years from the rest. For one, add every
# November from 1979 on, and remove both lists of years.
name: irpinia-1980-fair
archives:
  avhrr:
    reader: avhrr_l1b_gaclac
    path: data/irpinia-1980/avhrr
    reader_kwargs: {tle_dir: data/irpinia-1980/tle}
    months: [11]
grid: {bounds: [12.0, 37.8, 18.8, 42.6], resolution_km: 4}  # GAC; 1.1 for the paper's full-resolution data
reference:
  slots: {evening: "17:00-19:00"}  # the paper says around 18:00
  years: [1994-1998]
methods: []
seismic:
  catalogue: data/irpinia-1980/catalogue.csv
  signal: tir11_excess
  month: 11
  validation_years: [1980]
  control_years: [1994-1998]
  radius_km: 200
report: {case: irpinia-1980}
simulation:  # no warm patch is planted: a rehearsal should find nothing
  earthquakes: [{time: 1980-11-23 18:34, lat: 40.842, lon: 15.283, magnitude: 6.8}]
