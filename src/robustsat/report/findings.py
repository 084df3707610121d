"""What the run found, in plain words. Where nothing could be judged, it says so and nothing else."""

from collections.abc import Iterator

import pandas as pd

from robustsat.clock.times import iso
from robustsat.imagery.sensors import VALUE
from robustsat.methods.registry import METHODS
from robustsat.report.figures import units_label
from robustsat.report.run import ArchiveRun, Run
from robustsat.report.volumes import volumes
from robustsat.rst.advice import listing
from robustsat.text.tables import counted, significant

NOTHING_JUDGED = "could not judge any scene"


def findings(run: Run) -> list[str]:
    lines = []
    for archive in run.archives.values():
        lines.append(_scenes(run, archive))
        lines += [*_value(run, archive), *_unjudged_signals(run, archive)]
        lines += [f"{archive.name}, {method}: {_method(run, archive, method)}" for method in archive.methods]
    return [*lines, *volumes(run), *_limit(run), *run.seismic.get("outcome", [])]


def _scenes(run: Run, archive: ArchiveRun) -> str:
    scenes = run.table("scenes")
    own = scenes[scenes["archive"] == archive.name]
    used, counts = own.loc[own["status"] == "used", "time"], own["status"].value_counts()
    kind = "simulated scenes" if archive.viewer.setup.simulated else "scenes"
    return (
        f"{archive.name}: {len(used):,} {kind} used, from {used.min():%Y-%m-%d} to {used.max():%Y-%m-%d}; "
        f"{counts.get('skipped', 0):,} skipped, {counts.get('rejected', 0):,} rejected."
    )


def _cells(run: Run, archive: ArchiveRun, signal: str, kind: str) -> int:
    """How many were 'observed' or 'judged', in all scenes."""
    months = [cells for key, cells in run.record["index_cells"].items() if key.rsplit("/", 1)[0] == archive.name]
    return sum(cells.get(signal, {}).get(kind, 0) for cells in months)


def _value(run: Run, archive: ArchiveRun) -> Iterator[str]:
    if observed := _cells(run, archive, VALUE, "observed"):
        yield (
            f"{archive.name}, value ({units_label(archive.viewer.units(VALUE))}): "
            f"{_cells(run, archive, VALUE, 'judged') / observed:.1%} of the observed cells have an index."
        )


def _unjudged_signals(run: Run, archive: ArchiveRun) -> Iterator[str]:
    if empty := [name for name in archive.viewer.setup.signals if not _cells(run, archive, name, "judged")]:
        yield (
            f"{archive.name}: the index of {', '.join(empty)} is NaN everywhere, because no reference was good "
            "enough to judge by. See the warnings."
        )


def _method(run: Run, archive: ArchiveRun, method: str) -> str:
    flags = archive.flags(method)
    judged, alone = int((flags["judged_cells"] > 0).sum()), int(flags["scene_alone"].sum())
    if not judged:
        cause = (
            "all was cloudy" if (flags["cloudy_cells"] > 0).any() else flags["note"].mode().iloc[0] or "no usable cell"
        )
        return f"{NOTHING_JUDGED} ({cause}). This says nothing about activity."
    parts = [
        f"judged {judged:,} of {len(flags):,} scenes"
        + (f", {alone:,} of them on the scene alone, for want of a reference." if alone else ".")
    ]
    if METHODS[method].kind == "plume":
        return " ".join([*parts, _plumes(run, archive, method)])
    own = archive.activity(method)
    parts += [_target(target, rows) + _doubts(rows) for target, rows in run.by_target(own)]
    parts += _other_targets(own[own["target"].isin(run.other_targets)])
    stray = flags["stray_cells"]
    scenes = counted((stray > 0).sum(), "scene")
    parts.append(f"{'Outside the targets, ' * bool(len(own))}{stray.sum():,} cells are flagged in {scenes}.")
    return " ".join(parts)


def _other_targets(rows: pd.DataFrame) -> Iterator[str]:
    if total := rows["target"].nunique():
        hot, seen = (rows.loc[rows["status"].isin(kinds), "target"].unique() for kinds in (["hot"], ["hot", "quiet"]))
        yield (
            f"Of {counted(total, 'other target')}: {len(hot):,} hot in some scene"
            f"{f' ({listing(hot)})' * bool(len(hot))}, {len(seen) - len(hot):,} quiet whenever judged, "
            f"{total - len(seen):,} never judged."
        )


def _limit(run: Run) -> Iterator[str]:
    if run.other_targets:
        total = len(run.study.targets)
        yield (
            f"Figures, maps and these findings are limited to the {total - len(run.other_targets):,} most active of "
            f"the {total:,} targets; `report.max_targets` sets the number, or `all`. Every target has its page, and "
            "its rows in the tables."
        )


def _target(target: str, rows: pd.DataFrame) -> str:
    hot, seen = rows[rows["status"] == "hot"], int(rows["status"].isin(["hot", "quiet"]).sum())
    if not seen:
        return f"{target} was never both clear and judged."
    if not len(hot):
        return f"{target} is quiet in the {seen:,} scenes in which it could be judged."
    text = f"{target} is hot in {len(hot):,} of the {seen:,} scenes in which it could be judged"
    if hot["power_mw"].notna().any():
        peak = hot.loc[hot["power_mw"].idxmax()]
        text += (
            f", most strongly at {iso(peak['time'])} with "
            f"{'at least ' * bool(peak['power_is_lower_bound'])}{significant(peak['power_mw'])} MW"
        )
    lasting = int(hot["persistent"].eq(True).sum())
    return (
        text
        + "."
        + f" In {lasting:,} of them the heat is persistent: it is there throughout the reference too." * bool(lasting)
    )


def _doubts(rows: pd.DataFrame) -> str:
    reasons = rows.loc[(rows["status"] != "hot") & (rows["doubt"] != ""), "doubt"].value_counts()
    listing = ", ".join(f"{str(reason).replace('_', ' ')} {count:,}" for reason, count in reasons.items())
    return f" Other scenes with doubtful heat, by reason: {listing} (see doubtful.csv)." * bool(len(reasons))


def _plumes(run: Run, archive: ArchiveRun, method: str) -> str:
    plumes = run.table("plumes")
    own = plumes[(plumes["archive"] == archive.name) & (plumes["method"] == method)]
    candidate = own["cloud_type"] == "candidate"
    if len(own) and candidate.all():
        return "It confirms no plume in them." + _candidates(own)
    return _plain_plumes(own[~candidate]) + _candidates(own[candidate])


def _candidates(own: pd.DataFrame) -> str:
    if not len(own):
        return ""
    return (
        f" A candidate eruption cloud is at {' or '.join(own['target'].unique())} in "
        f"{own['time'].nunique():,} of the scenes, first at {iso(own['time'].min())}: it is opaque, so it cannot be "
        "told from weather by its spectrum, and no ash is confirmed in it."
    )


def _plain_plumes(own: pd.DataFrame) -> str:
    if not len(own):
        return "It finds no plume in them."
    largest = own.loc[own["area_km2"].idxmax()]
    touching = (
        f", {own.loc[own['touches_target'].astype(bool), 'time'].nunique():,} of them touching a target"
        if own["target"].any()
        else ""
    )
    return (
        f"It finds plumes in {counted(own['time'].nunique(), 'scene')}{touching}; the largest covers "
        f"{largest['area_km2']:,.0f} km2 at {iso(largest['time'])}."
        + " Some have the signature of weather, which `screen_clouds` would leave out."
        * ("weather" in set(own["cloud_type"]))
    )
