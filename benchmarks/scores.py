"""`make scores`: the tables of docs/measurements.md that say how well the methods do.

`python -m benchmarks.scores trials scorecard` makes only the tables named.
"""

import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import Row, print_row, run_all
from robustsat.methods.registry import METHODS
from robustsat.report.run import Run
from tests import ash_trials, real_studies
from tests.seismic import records
from tests.seismic.sea import GROWTHS, SeaRecord
from tests.support import run, table
from tests.transplant import nights, open_run, shares_found
from tests.trials import table as trial_table

HEAT = [name for name, method in METHODS.items() if method.kind == "hotspot"]
ASH = ["rst_ash2", "rst_ash3", "prata", "ellrod"]
TRIAL_SEED, TRIAL_REPEATS = 1, 40
ASH_SEED, ASH_SKIES = 7, 400


def volcanoes(samples: Path, folder: Path) -> Iterator[Row]:
    study = real_studies.shishaldin(samples, methods=[name for name in HEAT if name != "rst_onset"])
    study["evaluation"] |= {"shapes": "point", "min_distance_km": 2.6, "flank_km": 5}
    viirs, _ = run(folder, study)
    abi, _ = run(folder, real_studies.goes(samples, methods=HEAT))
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


def ash(samples: Path, folder: Path) -> Iterator[Row]:
    root, _ = run(folder, real_studies.goes(samples, methods=ASH))
    abi = open_run(root)
    yield from _transplants(samples, abi)
    yield from _simulated_plumes()
    print()
    print_row(("Weather", "Looks at a target", "With cloud on it", "Taken for a candidate"), header=True)
    for name, observations in {
        "GOES-17, each scene alone": ash_trials.goes_weather(abi, with_past=False),
        "GOES-17, with the scenes before": ash_trials.goes_weather(abi, with_past=True),
        "Shishaldin, every cloud taken as opaque": ash_trials.shishaldin_weather(samples),
        "Simulated, each scene alone": ash_trials.simulated_weather(False, ASH_SKIES, ASH_SEED),
        "Simulated, with the scenes before": ash_trials.simulated_weather(True, ASH_SKIES, ASH_SEED),
    }.items():
        looks, cloudy, candidates = ash_trials.count_candidates(observations).values()
        yield name, f"{looks:,}", f"{cloudy:,}", f"{candidates} ({candidates / looks:.2%})"


def _transplants(samples: Path, abi: Run) -> Iterator[Row]:
    firsts, every = [night[0] for night in nights(abi)], [time for night in nights(abi) for time in night]
    flags = [abi.archives["abi"].flags(name).query("time >= '2020-09'") for name in ASH]
    print()
    print_row(("", *(f"`{name}`" for name in ASH)), header=True)
    yield (
        "No ash: cells flagged",
        *(f"{own['flagged_cells'].sum() / (own['judged_cells'] + own['cloudy_cells']).sum():.3%}" for own in flags),
    )
    yield f"No ash: scenes with a plume, of {len(every)}", *(str((own["flagged_cells"] > 0).sum()) for own in flags)
    for label, (times, changes) in {
        "Plume in the first scene of each night": (firsts, {}),
        "In every scene": (every, {}),
        "Upside down, in every scene": (every, {"move": np.flipud}),
        "Turned half round, in every scene": (every, {"move": np.flip}),
        "At 75% of its strength, first scenes": (firsts, {"strength": 0.75}),
        "At 50%, first scenes": (firsts, {"strength": 0.5}),
    }.items():
        found = (shares_found(samples, abi, times, name, **changes) for name in ASH)
        yield label, *(f"{np.median(shares):.0%} ({min(shares):.0%} to {max(shares):.0%})" for shares in found)


def _simulated_plumes() -> Iterator[Row]:
    depths, first = (1.5, 2, 3), 1000 * ASH_SEED
    print()
    print_row(("Weather, noise", "Quiet scenes with a plume", *(f"{depth} deviations" for depth in depths)), True)
    for weather, noise in ((0.35, 0.15), (0.55, 0.4), (0.9, 0.15)):
        sky = ash_trials.Nights(weather=weather, noise=noise)
        wedge = sky.wedge()
        false = sum(sky.place.judge("rst_ash2", sky.scene(first + seed)).flagged.any() for seed in range(1000))
        cells = []
        for depth in depths:
            scenes = [
                (sky.ash(first + seed, wedge, depth), sky.scene(first + seed, split=-0.6 * depth * wedge))
                for seed in range(50)
            ]
            shares = np.mean(
                [[sky.place.judge("rst_ash2", one).flagged[wedge].mean() for one in pair] for pair in scenes], axis=0
            )
            cells.append("{:.0%}, {:.0%}".format(*shares))
        yield f"{weather}, {noise}", f"{false} of 1,000", *cells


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

    def simulated(kind: dict[str, object]) -> Iterator[records.Record]:
        return (records.simulate(rng, **kind) for _ in range(1000))

    ends = (one for year in sea.years[19:] for one in sea.records(rng, 24, year, range(year - 19, year + 1)))
    kinds = {
        **{name: simulated(kind) for name, kind in records.AWKWARD.items()},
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
    run_all([volcanoes, ash, earthquakes, trials, scorecard])
