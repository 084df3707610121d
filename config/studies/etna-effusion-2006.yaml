# Lombardo et al. 2011, section 5: AVHotRR's hot spots and effusion rates through the 2006 eruption.
name: etna-effusion-2006
archives:
  avhrr:
    reader: avhrr_l1b_gaclac
    path: data/etna-effusion-2006/avhrr
    reader_kwargs: {tle_dir: data/etna-effusion-2006/tle}
    start: 2006-06-01
    end: 2006-12-31
grid: {bounds: [14.7, 37.5, 15.3, 38.0], resolution_km: 0.8}  # finer than the pixels, so that none is lost
targets:
  - {name: Etna, lat: 37.748, lon: 14.999, radius_km: 8}
methods: {avhotrr: {lava_c: 500, max_hot_spots: 10}}
report: {case: etna-effusion-2006}
simulation:
  years: [2006]
  months: [6, 7, 10, 11]
  lava:
    - {start: 2006-07-15, end: 2006-07-24, lat: 37.74, lon: 15.02, area_m2: 8000, temperature_k: 550}
    - {start: 2006-10-13, end: 2006-11-30, lat: 37.74, lon: 15.02, area_m2: 12000, temperature_k: 520}
