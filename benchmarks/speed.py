"""`make benchmark`: the speed and memory table of docs/measurements.md. Name benchmarks to run only those."""

from benchmarks import (
    catalogues,
    fetching,
    reading,
    scaling,
    seviri,
    small_jobs,
    swaths,
    volcanoes,
    watching,
    whole_study,
)
from benchmarks.common import print_row, run_all

if __name__ == "__main__":
    print_row(("Work", "Measured", "Baseline", "Ratio", "Target"), header=True)
    run_all(
        [
            *(whole_study.clear_julys, whole_study.cloudy_julys, whole_study.leave_out_day, small_jobs.sea_temperature),
            *(reading.abi, seviri.hrit, seviri.native, seviri.ten_years_of_native, swaths.modis, swaths.avhrr),
            *(reading.clipping, reading.two_cores),
            *(scaling.scaling, scaling.dry_run, scaling.full_month),
            *(volcanoes.many_targets, volcanoes.long_history),
            fetching.fetching,
            catalogues.large_catalogue,
            *(watching.alert_delay, watching.watcher_memory),
        ]
    )
