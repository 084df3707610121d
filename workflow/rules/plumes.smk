rule detect_plumes:
    """Ash and aerosol masks and objects of one month."""
    input:
        unpack(flow.inputs("detect_plumes")),
    output:
        stamp=flow.stamp("detect_plumes/{archive}/{month}"),
    log:
        flow.log("detect_plumes/{archive}/{month}"),
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("detect_plumes")
    resources:
        mem_mb=flow.resource("detect_plumes", "mem_mb"),
        runtime=flow.resource("detect_plumes", "runtime"),
    script:
        "../../scripts/detect_plumes.py"


rule track_plumes:
    """plumes.csv and plumes.geojson, with tracks."""
    input:
        unpack(flow.inputs("track_plumes")),
    output:
        stamp=flow.stamp("track_plumes"),
    log:
        flow.log("track_plumes"),
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("track_plumes")
    resources:
        mem_mb=flow.resource("track_plumes", "mem_mb"),
        runtime=flow.resource("track_plumes", "runtime"),
    script:
        "../../scripts/track_plumes.py"
