# Kilauea's eruption of December 2020, from NOAA's open GOES-17 bucket, which needs no account.
# It needs the `s3` extra, and fetches about 3,700 files. Reading from S3 has been tested only against a local
# S3 server, never against this bucket.
name: goes-kilauea
archives:
  abi:
    reader: abi_l1b
    path: s3://noaa-goes17/ABI-L1b-RadC
    storage_options: {anon: true}
    start: 2020-12-01
    end: 2020-12-31
    bands: {vis: null, nir: null, swir16: null, tir12: null}
grid: {bounds: [-156.2, 18.8, -154.6, 20.3], resolution_km: 1.5}
targets:
  - {name: Kilauea, lat: 19.41, lon: -155.28, radius_km: 6}
reference:
  slots: {evening: "07:00-09:00", night: "09:00-12:00"}
  leave_out: day
  exclude: [{start: 2020-12-21, end: 2020-12-31}]
methods: [hybrid, rst_mir, rst_onset]
