# Robust Satellite Techniques: snakemake --configfile STUDY.yaml --cores N
from snakemake.utils import min_version

from robustsat.graph.directives import shared_directives
from robustsat.graph.run import open_run

min_version("9.27")

if not config:

    configfile: "config/config.yaml"


RUN = open_run(config, workflow)
STUDY, ARCHIVES, RESULTS = RUN.study, RUN.archives, RUN.results

# Stacks may be the only copy of their scenes, so no rule has one as an output. This small file stands for each.
STACK = RESULTS / ".work/stacks/{archive}/{month}.json"

# Waited for, not read: no table comes from an archive of which too much is rejected.
CHECKED_SCENES = ancient(RESULTS / "scenes.csv")

# The priority of jobs that use what another has left on the scratch disk, which they then free.
HANDED_OVER = 1


wildcard_constraints:
    archive=r"[^/]+",
    signal=r"\w+",
    method=r"\w+",
    month=r"\d{4}-\d\d",
    calendar_month=r"\d\d",


include: "workflow/rules/files.smk"
include: "workflow/rules/settings.smk"


rule all:
    default_target: True
    input:
        all_results,


rule stacks:
    input:
        stack_results,


rule reference:
    input:
        reference_results,


rule indices:
    input:
        index_results,


with shared_directives(workflow, RUN, all_results):

    include: "workflow/rules/stacks.smk"
    include: "workflow/rules/reference.smk"
    include: "workflow/rules/hotspots.smk"
    include: "workflow/rules/plumes.smk"
    include: "workflow/rules/seismic.smk"
    include: "workflow/rules/report.smk"
