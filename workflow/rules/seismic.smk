rule test_earthquakes:
    """Validation years against control years, and the long-archive test."""
    input:
        land=seen_by(seismic_view, RESULTS / "land/{archive}.zarr"),
        stacks=seen_by(seismic_view, STACK),
        clouds=clouds_seen_by(seismic_view),
        references=seen_by(seismic_view, RESULTS / "reference/{archive}/{signal}/{calendar_month}.zarr"),
        scenes=CHECKED_SCENES,
    output:
        summary=RESULTS / "seismic/summary.json",
        tables=expand(RESULTS / "seismic/{table}.csv", table=["years", "scenes", "earthquakes", "unusable_rows"]),
        folder=directory(RESULTS / "seismic"),
    params:
        view=settings_of(seismic_view),
        seismic=seismic_settings,
        catalogue=users_file(STUDY.seismic and STUDY.seismic.catalogue),
    script:
        "../../scripts/test_earthquakes.py"
