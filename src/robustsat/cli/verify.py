"""robustsat verify."""

from robustsat.cli.common import DEFAULT_RESULTS, ResultsFolder, StudyFile, open_study, say
from robustsat.errors import RobustsatError

_MOST_FILES = 20  # named of one store


def verify(study_file: StudyFile, results: ResultsFolder = DEFAULT_RESULTS) -> None:
    """Check every store in the results against what was written. Nothing is changed, and no raw file is needed."""
    from robustsat.survey.audit import audit
    from robustsat.text.tables import counted

    study, layout = open_study(study_file, results)
    total = damaged = 0
    caveats: dict[str, list[str]] = {}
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
            caveats.setdefault(found.caveat, []).append(str(name))
    for caveat, (first, *others) in caveats.items():
        alike = f", nor {'have' if others[1:] else 'has'} {counted(len(others), 'more store')} like it" * bool(others)
        say(f"{first}: has no record of what was written{alike}. {caveat}")
    unrecorded = sum(map(len, caveats.values()))
    if not total:
        raise RobustsatError(f"{layout.root}: holds no results. Run the study, or give its folder as `--results`.")
    say(
        f"{counted(total, 'store')} checked: {total - damaged - unrecorded:,} as written, {unrecorded:,} without a "
        f"record, {damaged:,} damaged."
    )
    if damaged:
        raise RobustsatError(f"{layout.root}: {counted(damaged, 'store')} damaged or missing. The remedies are above.")
