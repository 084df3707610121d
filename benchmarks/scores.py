"""`make scores`: the tables of docs/measurements.md that say how well the methods do.

`python -m benchmarks.scores trials scorecard` makes only the tables named.
"""

import subprocess
import sys
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.common import Row, print_row, run_all
from robustsat.methods.registry import METHODS
from tests import real_studies
from tests.seismic import records
from tests.seismic.sea import GROWTHS, SeaRecord
from tests.support import run, table
from tests.transplant import share_found
from tests.trials import table as trial_table

HEAT = [name for name, method in METHODS.items() if method.kind == "hotspot"]
ASH = ["rst_ash2", "rst_ash3", "prata", "ellrod"]
TRIAL_SEED, TRIAL_REPEATS = 1, 40


def volcanoes(samples: Path, folder: Path) -> Iterator[Row]:
    study = real_studies.shishaldin(samples, methods=[name for name in HEAT if name != "rst_onset"])
    study["evaluation"] |= {"shapes": "point", "min_distance_km": 2.6, "flank_km": 5}
    viirs, _ = run(folder, study)
    abi, _ = run(folder, real_studies.goes(samples, methods=HEAT + ASH))
    rates = table(viirs, "evaluation/sources").set_index(["method", "place", "period", "power_mw"])["detection_rate"]
    strays = table(viirs, "evaluation/stray_flags").groupby("method")["scenes_with_stray"].sum()
    vent, fires = table(viirs, "hotspots"), table(abi, "hotspots").query("time >= '2020-09'")
    print_row(
        (
            "Method",
            "0.1 MW, night: flanks",
            "Whole grid",
            "1 MW, day: flanks",
            "Whole grid",
            "Scenes with a stray",
            "Vent within 1.2 km: hot, other",
            "Within 2.6 km",
            "GOES cells",
            "Near a fire",
        ),
        header=True,
    )
    for name in HEAT:
        cells, shishaldin = fires[fires["method"] == name], [""] * 7
        if name in strays:
            agreement = (
                "{}, {}".format(*real_studies.hotlink_agreement(samples, vent[vent["method"] == name], km))
                for km in (1.2, 2.6)
            )
            shishaldin = [
                *(
                    f"{rates[name, place, period, power]:.0%}"
                    for period, power in (("night", 0.1), ("day", 1))
                    for place in ("flank", "anywhere")
                ),
                str(strays[name]),
                *agreement,
            ]
        yield (
            f"`{name}`",
            *shishaldin,
            f"{len(cells):,}",
            f"{real_studies.share_near_fires(samples, cells):.0%}",
        )
    flags = table(abi, "plume_flags").query("time >= '2020-09'").groupby("method").sum(numeric_only=True)
    times = [datetime.fromisoformat(time[:-1]) for time in table(abi, "scenes").query("time >= '2020-09'")["time"]]
    firsts = list({time.date(): time for time in reversed(times)}.values())
    print()
    print_row(
        ("Method", "Cells flagged without ash", "Transplanted plume found: median (range) of 7 nights"),
        header=True,
    )
    for name in ASH:
        shares, own = [share_found(samples, abi, time, name) for time in firsts], flags.loc[name]
        yield (
            f"`{name}`",
            f"{own['flagged_cells'] / (own['judged_cells'] + own['cloudy_cells']):.2%}",
            f"{np.median(shares):.0%} ({min(shares):.0%} to {max(shares):.0%})",
        )


def trials(_samples: Path, _folder: Path) -> Iterator[Row]:
    print(
        f"\n`hybrid` in the project's own trials: seed {TRIAL_SEED}, {TRIAL_REPEATS} simulated scenes of each kind.\n"
    )
    print_row(trial_table.HEADER, header=True)
    yield from trial_table.rows(TRIAL_SEED, TRIAL_REPEATS)


def scorecard(samples: Path, folder: Path) -> Iterable[Row]:
    """Trials that are kept with the samples. The script lays out its own table."""
    script = samples.parent / "trials" / "heat.py"
    if not script.is_file():
        print(f"\nThe independent scorecard is not run: there is no {script}.", flush=True)
        return []
    done = subprocess.run([sys.executable, script, folder], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{script} failed:\n{done.stderr}")
    print(f"\nThe independent scorecard, {script}:\n\n```\n{done.stdout.rstrip()}\n```", flush=True)
    return []


def earthquakes(samples: Path, _: Path) -> Iterator[Row]:
    sea, rng = SeaRecord(samples), np.random.default_rng(1)
    ends = (one for year in sea.years[19:] for one in sea.records(rng, 24, year, range(year - 19, year + 1)))
    kinds = {
        **{name: (records.simulate(rng, **kind) for _ in range(1000)) for name, kind in records.AWKWARD.items()},
        "Sea: the last of 35 years": sea.records(rng, 600, 2016),
        "Sea: the first of 35 years, with 5 scenes": sea.records(rng, 600, 1982, own_scenes=5),
        "Sea: the last of each run of 20 years": ends,
    }
    print()
    print_row(("The earthquake's year", "Cases", "False claims", "Without balancing", "4 K patch found"), header=True)
    for name, cases in kinds.items():
        outcomes = [(one.claims(), one.plain_claims(), one.with_patch(4).claims()) for one in cases]
        yield name, f"{len(outcomes):,}", *(f"{share:.1%}" for share in np.mean(outcomes, axis=0))
    print()
    print_row(("A year counts if it", "Cases", "Chance", "`paper`", "`fair`"), header=True)
    for name, chance, (paper, fair) in (
        ("Beats two controls", "33%", sea.beats_two_controls(rng)),
        ("Beats 19 controls", "5%", sea.first_of_twenty(rng)),
    ):
        yield name, str(len(paper)), chance, f"{np.mean(paper):.0%}", f"{np.mean(fair):.0%}"
    print()
    print_row(("Anomalies and catalogue share", "False claims", "Found, if a third of shocks follow one"), header=True)
    for name, growth in ({"no trend": None} | GROWTHS).items():
        shares = (
            np.mean(sea.long_archive_p_values(rng, n, growth, share) <= 0.05) for n, share in ((1000, 0), (200, 1 / 3))
        )
        yield name.capitalize(), *(f"{share:.1%}" for share in shares)


if __name__ == "__main__":
    run_all([volcanoes, earthquakes, trials, scorecard])
