# Robust Satellite Techniques: snakemake --configfile STUDY.yaml --cores N
from snakemake.utils import min_version

from robustsat.pipeline.flow import Flow

min_version("9.10")

if not config:

    configfile: "config/config.yaml"


flow = Flow(config, workflow)


rule all:
    default_target: True
    input:
        flow.targets(),


rule stacks:
    input:
        flow.targets("stacks"),


rule reference:
    input:
        flow.targets("reference"),


rule indices:
    input:
        flow.targets("indices"),


include: "workflow/rules/stacks.smk"
include: "workflow/rules/reference.smk"
include: "workflow/rules/hotspots.smk"
include: "workflow/rules/plumes.smk"
include: "workflow/rules/seismic.smk"
include: "workflow/rules/report.smk"


wildcard_constraints:
    archive="[^/]+",
    month=r"\d{4}-\d\d",
    calendar_month=r"\d\d",


onstart:
    flow.start()
