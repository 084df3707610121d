# robustsat run STUDY.yaml --profile slurm
# Each job asks for the memory and time that its grid and scene count suggest, and twice that on each retry.
# Add your site's options after `--`, as in: -- --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
keep-going: true
