rule write_report:
    """The report, its figures and summary.json."""
    input:
        unpack(flow.inputs("write_report")),
    output:
        stamp=flow.stamp("write_report"),
        page=report(directory(flow.result("report")), htmlindex="index.html", category="Report"),
    log:
        flow.log("write_report"),
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("write_report")
    resources:
        mem_mb=flow.resource("write_report", "mem_mb"),
        runtime=flow.resource("write_report", "runtime"),
    script:
        "../../scripts/write_report.py"
