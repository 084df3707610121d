"""robustsat verify."""

from robustsat.cli.common import DEFAULT_RESULTS, ResultsFolder, StudyFile, open_study, say
from robustsat.errors import RobustsatError

_MOST_FILES = 20  # named of one store


def verify(study_file: StudyFile, results: ResultsFolder = DEFAULT_RESULTS) -> None:
    """Check every store in the results against what was written. Nothing is changed, and no raw file is needed."""
    from robustsat.survey.audit import audit
    from robustsat.text.tables import counted

    study, layout = open_study(study_file, results)
    total = damaged = unrecorded = 0
    for found in audit(study, layout):
        total, damaged = total + 1, damaged + bool(found.faults)
        name = found.path.relative_to(layout.root)
        if found.faults:
            say(f"{name}: DAMAGED")
            for fault in found.faults[:_MOST_FILES]:
                say(f"  {fault}")
            if (more := len(found.faults) - _MOST_FILES) > 0:
                say(f"  and {counted(more, 'more file')}")
            say(f"  {found.remedy}")
        elif found.caveat:
            unrecorded += 1
            say(f"{name}: has no record of what was written. {found.caveat}")
    if not total:
        raise RobustsatError(f"{layout.root}: holds no results. Run the study, or give its folder as `--results`.")
    say(
        f"{counted(total, 'store')} checked: {total - damaged - unrecorded:,} as written, {unrecorded:,} without a "
        f"record, {damaged:,} damaged."
    )
    if damaged:
        raise RobustsatError(f"{layout.root}: {counted(damaged, 'store')} damaged or missing. The remedies are above.")
