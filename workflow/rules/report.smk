rule write_report:
    """The report, its figures and summary.json."""
    input:
        reported_results,
    output:
        summary=RESULTS / "summary.json",
        page=RESULTS / "report/index.html",
        folder=report(directory(RESULTS / "report"), htmlindex="index.html", category="Report"),
    params:
        record=report_settings,
    script:
        "../../scripts/write_report.py"
