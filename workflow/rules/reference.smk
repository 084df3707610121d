rule mask_clouds:
    """Cloud masks for one calendar month of all years."""
    input:
        unpack(flow.inputs("mask_clouds")),
    output:
        stamp=flow.stamp("mask_clouds/{archive}/{calendar_month}"),
    log:
        flow.log("mask_clouds/{archive}/{calendar_month}"),
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("mask_clouds")
    resources:
        mem_mb=flow.resource("mask_clouds", "mem_mb"),
        runtime=flow.resource("mask_clouds", "runtime"),
        disk_mb=flow.resource("mask_clouds", "scratch_mb"),
    script:
        "../../scripts/mask_clouds.py"


rule build_reference:
    """Clipped reference fields of every signal, by slot."""
    input:
        unpack(flow.inputs("build_reference")),
    output:
        stamp=flow.stamp("build_reference/{archive}/{calendar_month}"),
    log:
        flow.log("build_reference/{archive}/{calendar_month}"),
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("build_reference")
    resources:
        mem_mb=flow.resource("build_reference", "mem_mb"),
        runtime=flow.resource("build_reference", "runtime"),
        disk_mb=flow.resource("build_reference", "scratch_mb"),
    script:
        "../../scripts/build_reference.py"


rule compute_indices:
    """Index maps of every signal."""
    input:
        unpack(flow.inputs("compute_indices")),
    output:
        stamp=flow.stamp("compute_indices/{archive}/{calendar_month}"),
    log:
        flow.log("compute_indices/{archive}/{calendar_month}"),
    conda:
        "../../envs/environment.yaml"
    threads: flow.threads("compute_indices")
    resources:
        mem_mb=flow.resource("compute_indices", "mem_mb"),
        runtime=flow.resource("compute_indices", "runtime"),
    script:
        "../../scripts/compute_indices.py"
