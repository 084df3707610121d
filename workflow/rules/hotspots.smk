rule detect_hotspots:
    """Masks, power and effusion rates of one month."""
    input:
        unpack(flow.inputs("detect_hotspots")),
    output:
        stamp=flow.stamp("detect_hotspots/{archive}/{month}"),
    log:
        flow.log("detect_hotspots/{archive}/{month}"),
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("detect_hotspots")
    resources:
        mem_mb=flow.resource("detect_hotspots", "mem_mb"),
        runtime=flow.resource("detect_hotspots", "runtime"),
    script:
        "../../scripts/detect_hotspots.py"


rule gather_hotspots:
    """The hot-spot tables of all archives and months."""
    input:
        unpack(flow.inputs("gather_hotspots")),
    output:
        stamp=flow.stamp("gather_hotspots"),
    log:
        flow.log("gather_hotspots"),
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("gather_hotspots")
    resources:
        mem_mb=flow.resource("gather_hotspots", "mem_mb"),
        runtime=flow.resource("gather_hotspots", "runtime"),
    script:
        "../../scripts/gather_hotspots.py"


rule inject_sources:
    """Detection rates for sources of known power."""
    input:
        unpack(flow.inputs("inject_sources")),
    output:
        stamp=flow.stamp("inject_sources/{archive}"),
    log:
        flow.log("inject_sources/{archive}"),
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("inject_sources")
    resources:
        mem_mb=flow.resource("inject_sources", "mem_mb"),
        runtime=flow.resource("inject_sources", "runtime"),
    script:
        "../../scripts/inject_sources.py"


rule score_methods:
    """The evaluation tables, and agreement with labelled times."""
    input:
        unpack(flow.inputs("score_methods")),
    output:
        stamp=flow.stamp("score_methods"),
    log:
        flow.log("score_methods"),
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("score_methods")
    resources:
        mem_mb=flow.resource("score_methods", "mem_mb"),
        runtime=flow.resource("score_methods", "runtime"),
    script:
        "../../scripts/score_methods.py"
