# Di Bello et al. 2004, section 3: lava beside a plume on 23 July 2001 (figure 3, bottom), and the weak
# anomaly of 13 July, four days before a new vent opened (figure 4; it is class 1 in the mask's `level`).
name: etna-hotspots-2001
archives:
  avhrr:
    reader: avhrr_l1b_gaclac
    path: data/etna-hotspots-2001/avhrr
    reader_kwargs: {tle_dir: data/etna-hotspots-2001/tle}
    months: [7]
grid: {bounds: [14.2, 37.1, 15.8, 38.3], resolution_km: 1.1}
targets:
  - {name: Etna, lat: 37.748, lon: 14.999, radius_km: 8}
reference:
  # Noon is the paper's 12:00-15:00, widened to hold its own 15:00 pass. It states no night hours.
  slots: {noon: "12:00-15:15", night: "23:00-03:00"}
  years: [1995-2001]
  leave_out: none  # as in the paper; `year` is the sounder choice
methods: {rst_mir: {threshold: 3, lower_threshold: 2}, harris: {threshold_k: 10}}
report: {case: etna-hotspots-2001, dates: [2001-07-13 01:00, 2001-07-23 15:00]}
simulation:
  times: {avhrr: ["01:00", "15:00"]}
  lava:
    - {start: 2001-07-13, end: 2001-07-13 06:00, lat: 37.748, lon: 14.999, area_m2: 800, clear_sky: true}
    - {start: 2001-07-13, end: 2001-07-13 06:00, lat: 37.72, lon: 15.0, area_m2: 100}
    - {start: 2001-07-23, end: 2001-07-23, lat: 37.71, lon: 15.0, area_m2: 8000, clear_sky: true}
  plumes: [{start: 2001-07-23 10:00, end: 2001-07-23 16:00, lat: 37.748, lon: 14.999, length_km: 60}]
