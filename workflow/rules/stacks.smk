rule mask_land:
    """The share of land in each cell of the grid."""
    input:
        unpack(flow.inputs("mask_land")),
    output:
        stamp=flow.stamp("mask_land/{archive}"),
    log:
        flow.log("mask_land/{archive}"),
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("mask_land")
    resources:
        mem_mb=flow.resource("mask_land", "mem_mb"),
        runtime=flow.resource("mask_land", "runtime"),
    script:
        "../../scripts/mask_land.py"


rule build_stack:
    """One month of scenes, calibrated and on the grid."""
    input:
        unpack(flow.inputs("build_stack")),
    output:
        stamp=flow.stamp("build_stack/{archive}/{month}"),
    log:
        flow.log("build_stack/{archive}/{month}"),
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("build_stack")
    resources:
        mem_mb=flow.resource("build_stack", "mem_mb"),
        runtime=flow.resource("build_stack", "runtime"),
        disk_mb=flow.resource("build_stack", "scratch_mb"),
    script:
        "../../scripts/build_stack.py"


rule list_scenes:
    """scenes.csv. Fails if too much of an archive is rejected."""
    input:
        unpack(flow.inputs("list_scenes")),
    output:
        stamp=flow.stamp("list_scenes"),
    log:
        flow.log("list_scenes"),
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("list_scenes")
    resources:
        mem_mb=flow.resource("list_scenes", "mem_mb"),
        runtime=flow.resource("list_scenes", "runtime"),
    script:
        "../../scripts/list_scenes.py"
