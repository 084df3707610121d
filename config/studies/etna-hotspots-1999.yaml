# Di Bello et al. 2004, section 3 and figure 3 (top): lava among clouds on 22 February 1999.
name: etna-hotspots-1999
archives:
  avhrr:
    reader: avhrr_l1b_gaclac
    path: data/etna-hotspots-1999/avhrr
    reader_kwargs: {tle_dir: data/etna-hotspots-1999/tle}
    months: [2]
grid: {bounds: [14.2, 37.1, 15.8, 38.3], resolution_km: 1.1}
targets:
  - {name: Etna, lat: 37.748, lon: 14.999, radius_km: 8}
reference:
  slots: {afternoon: "16:45-19:00"}  # the paper's 17:00-19:00, widened to hold its own 17:00 pass
  years: [1995-2001]
  leave_out: none  # as in the paper; `year` is the sounder choice
methods: {rst_mir: {threshold: 3}, harris: {threshold_k: 10}}
report: {case: etna-hotspots-1999, dates: [1999-02-22 17:00]}
simulation:
  times: {avhrr: ["17:00"]}
  lava: [{start: 1999-02-22, end: 1999-02-22, lat: 37.74, lon: 15.01, clear_sky: true}]
