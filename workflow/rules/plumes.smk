rule detect_plumes:
    """Ash and aerosol masks and objects of one month."""
    input:
        land=RESULTS / "land/{archive}.zarr",
        stacks=seen_by(plume_view, STACK),
        clouds=clouds_seen_by(plume_view),
        references=seen_by(plume_view, RESULTS / "reference/{archive}/{signal}/{calendar_month}.zarr"),
    output:
        masks=each_method("plume", directory(RESULTS / "masks/{archive}/{method}/{month}.zarr")),
        rows=each_method("plume", directory(RESULTS / ".work/rows/{archive}/{method}/{month}")),
    wildcard_constraints:
        method=any_method("plume"),
    params:
        view=settings_of(plume_view),
        methods=method_settings("plume"),
    script:
        "../../scripts/detect_plumes.py"


rule track_plumes:
    """The plumes of all archives and months, with their tracks."""
    input:
        rows=all_rows("plume"),
        scenes=CHECKED_SCENES,
    output:
        plumes=RESULTS / "plumes.csv",
        outlines=RESULTS / "plumes.geojson",
        flags=RESULTS / "plume_flags.csv",
    localrule: True
    params:
        methods=method_order("plume"),
    script:
        "../../scripts/track_plumes.py"
