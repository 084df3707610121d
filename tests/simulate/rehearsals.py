"""The shipped studies, shrunk to rehearse them quickly."""

import json

import yaml

from tests.support import REPOSITORY, cli, save_study


def rehearse(folder, name, *options, resolution_km=None, years=None, days=16, min_samples=12, months=None):
    """Returns the results folder and the summary. Only the size changes: never the hours, methods or thresholds."""
    study = yaml.safe_load((REPOSITORY / "config" / "studies" / f"{name}.yaml").read_text())
    if resolution_km:
        study["grid"]["resolution_km"] = resolution_km
    study["simulation"] |= {"days_per_month": days} | ({"years": years} if years else {})
    study["reference"] = study.get("reference", {}) | {"min_samples": min_samples}
    study["report"]["max_scenes"] = 10
    to_run = (
        cli("simulate", save_study(folder, study, f"{name}.yaml"), *options, cwd=folder)
        .split("robustsat run ")[1]
        .strip()
    )
    for path in folder.glob("*/*/simulated_*.nc") if months else ():
        if path.name[10:16] not in months:
            path.unlink()
    cli("run", to_run, cwd=folder)
    (root,) = (folder / "results").glob(f"{name}*")
    summary = json.loads((root / "summary.json").read_text())
    assert summary["simulated"]
    assert summary["published"]
    assert not any(
        "No scene of that time" in row["this run"] or "could not judge" in row["this run"]
        for row in summary["published"]
    )
    assert "SIMULATED DATA" in (root / "report" / "index.html").read_text()
    return root, summary


def scores(summary, method, archive="avhrr"):
    return next(row for row in summary["truth"] if (row["method"], row["archive"]) == (method, archive))


def assert_found(summary, method, archive="avhrr", at_least=0.9, false_alarms=0.05):
    row = scores(summary, method, archive)
    assert row["found"] >= max(at_least * row["scenes_with_event"], 1), row
    assert row["false_alarms"] <= false_alarms * row["scenes_without"], row
