rule detect_hotspots:
    """Masks, power and effusion rates of one month."""
    input:
        land=RESULTS / "land/{archive}.zarr",
        stacks=seen_by(heat_view, STACK),
        clouds=clouds_seen_by(heat_view),
        references=seen_by(heat_view, RESULTS / "reference/{archive}/{signal}/{calendar_month}.zarr"),
    output:
        masks=each_method("hotspot", directory(RESULTS / "masks/{archive}/{method}/{month}.zarr")),
        rows=each_method("hotspot", directory(RESULTS / ".work/rows/{archive}/{method}/{month}")),
    wildcard_constraints:
        method=any_method("hotspot"),
    priority: HANDED_OVER
    params:
        view=settings_of(heat_view),
        methods=method_settings("hotspot"),
    script:
        "../../scripts/detect_hotspots.py"


rule gather_hotspots:
    """The hot-spot tables of all archives and months."""
    input:
        rows=all_rows("hotspot"),
        scenes=CHECKED_SCENES,
    output:
        hotspots=RESULTS / "hotspots.csv",
        clusters=RESULTS / "clusters.csv",
        doubtful=RESULTS / "doubtful.csv",
        hot_flags=RESULTS / "hot_flags.csv",
        activity=RESULTS / "activity.csv",
        series=RESULTS / "series.csv",
        activity_summary=RESULTS / "activity_summary.csv",
    localrule: True
    params:
        max_gap_s=STUDY.report.max_gap.total_seconds(),
        methods=method_order("hotspot"),
    script:
        "../../scripts/gather_hotspots.py"


rule inject_sources:
    """Detection rates for sources of known power."""
    input:
        land=RESULTS / "land/{archive}.zarr",
        stacks=seen_by(heat_view, STACK),
        clouds=clouds_seen_by(heat_view),
        references=seen_by(heat_view, RESULTS / "reference/{archive}/{signal}/{calendar_month}.zarr"),
    output:
        directory(RESULTS / ".work/trials/{archive}"),
    params:
        view=settings_of(heat_view),
        methods=method_settings("hotspot"),
        evaluation=evaluation_settings,
        saturation_k=saturation_settings,
    script:
        "../../scripts/inject_sources.py"


rule score_methods:
    """The evaluation tables, and agreement with labelled times."""
    input:
        trials=all_trials,
        activity=RESULTS / "activity.csv",
    output:
        **({"labels": RESULTS / "evaluation/labels.csv"} if LABELS else {}),
        detection=RESULTS / "evaluation/detection.csv",
        sources=RESULTS / "evaluation/sources.csv",
        stray_flags=RESULTS / "evaluation/stray_flags.csv",
    localrule: True
    params:
        labels=users_file(LABELS),
    script:
        "../../scripts/score_methods.py"
