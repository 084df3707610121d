# Pergola et al. 2008, section 3.2: the onset of 14 July 2006, from SEVIRI and AVHRR.
# The paper does not state its reference years; these are ours.
name: etna-onset-2006
archives:
  seviri:
    reader: seviri_l1b_native  # or seviri_l1b_hrit
    path: data/etna-onset-2006/seviri
    months: [7]
    bands: {vis: null, nir: null, swir16: null}
    grid: {bounds: [14.2, 37.1, 15.8, 38.4], resolution_km: 3}
    reference: {slots: {every: 15min}, years: [2004-2005]}
    methods: {rst_onset: {threshold: 3}, rst_mir: {threshold: 2}}
  avhrr:
    reader: avhrr_l1b_gaclac
    path: data/etna-onset-2006/avhrr
    reader_kwargs: {tle_dir: data/etna-onset-2006/tle}
    months: [7]
    grid: {bounds: [14.5, 37.4, 15.5, 38.1], resolution_km: 1.1}
    reference: {slots: {night: "23:00-03:00"}, years: [2002-2005]}
    methods: {rst_mir: {threshold: 3}}
targets:
  - {name: Etna, lat: 37.748, lon: 14.999, radius_km: 6}  # add `elevation_m: 3300` to allow for SEVIRI's parallax
report: {case: etna-onset-2006, dates: [2006-07-14 22:00, 2006-07-15 00:46]}
simulation:
  cloud_cover: 0.1
  navigation_error_km: 0
  times:
    seviri: ["21:00", "21:15", "21:30", "21:45", "22:00", "22:15", "22:30", "22:45"]
    avhrr: ["00:46"]
  lava: [{start: 2006-07-14 21:45, end: 2006-07-15, lat: 37.748, lon: 14.999, area_m2: 2000, growth: 3h, clear_sky: true}]
