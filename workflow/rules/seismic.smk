rule test_earthquakes:
    """Validation years against control years, and the long-archive test."""
    input:
        unpack(flow.inputs("test_earthquakes")),
    output:
        stamp=flow.stamp("test_earthquakes"),
    log:
        flow.log("test_earthquakes"),
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("test_earthquakes")
    resources:
        mem_mb=flow.resource("test_earthquakes", "mem_mb"),
        runtime=flow.resource("test_earthquakes", "runtime"),
    script:
        "../../scripts/test_earthquakes.py"
