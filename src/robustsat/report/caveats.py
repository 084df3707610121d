"""What bears on the answer, besides the run's warnings."""

from collections.abc import Iterator

from robustsat.methods.registry import METHODS
from robustsat.report.answer import Answer
from robustsat.report.run import Run
from robustsat.report.volcanoes.traces import Status, Traces, could_judge, followed
from robustsat.report.volcanoes.volcano import Volcano
from robustsat.text.tables import counted

_WORTH_SAYING = 0.1  # share of the scenes
_DISAGREEMENT = 2  # factor between two methods' counts of scenes


def caveats(run: Run, answers: list[Answer]) -> list[str]:
    lines = list(run.seismic.get("caveats", []))
    for answer in answers:
        if answer.volcano:
            lines += [*_unseen(answer.volcano), *_heat(run, answer.volcano), *_limits(answer.volcano)]
            lines += _disagreement(answer.volcano.traces, f"heat at {answer.volcano.name}")
        elif answer.kind == "plume":
            lines += _disagreement(run.plume_traces, "a plume somewhere on the grid")
    repeated = {f"seismic: {line}" for line in lines}
    return [*lines, *(line for line in run.record["warnings"] if line not in repeated)]


def _unseen(volcano: Volcano) -> Iterator[str]:
    counts = volcano.counts
    if counts[Status.CLOUDY :].sum() >= _WORTH_SAYING * counts.sum() > 0:
        obstacles = (status for status in Status if status >= Status.CLOUDY and counts[status])
        parts = ", ".join(f"{status.name.lower().replace('_', ' ')} in {counts[status]:,}" for status in obstacles)
        yield f"Of {counted(counts.sum(), 'scene')}, {volcano.name} was {parts}. Heat in those would have been missed."


def _heat(run: Run, volcano: Volcano) -> Iterator[str]:
    hot = [rows[rows["status"] == Status.HOT] for rows in volcano.record.values()]
    if bounds := sum(int(rows["bound"].sum()) for rows in hot):
        yield (
            f"The power is a lower bound in {bounds:,} of {volcano.name}'s {counted(sum(map(len, hot)), 'hot scene')}: "
            "pixels were saturated, veiled or lost, so the true peak may be higher."
        )
    for archive, method in volcano.methods.items():
        own = run.archives[archive].activity(method)
        if lasting := int(
            own.loc[(own["target"] == volcano.name) & (own["status"] == "hot"), "persistent"].eq(True).sum()
        ):
            yield f"{archive}: in {counted(lasting, 'hot scene')} the heat is not new, but is in the reference too."
        if not run.archives[archive].viewer.setup.clouds:
            yield f"{archive}: clouds are not masked, so a scene that counts as quiet may have been cloudy."


def _limits(volcano: Volcano) -> Iterator[str]:
    if not volcano.own_limits:
        yield "How faint a source would have been missed was not measured. `evaluation: true` measures it."
    for limit in volcano.own_limits:
        place = "on the flanks" if limit.place == "flank" else "anywhere on the grid"
        yield (
            f"{limit.archive}: the detection limit of `{limit.method}` is {limit.label}, from sources planted {place} "
            f"in {counted(limit.trials, 'scene')}, in plain view. Fainter heat, or heat under cloud, may be missed."
        )


def _disagreement(traces: Traces, what: str) -> Iterator[str]:
    for archive, main in followed(traces).items():
        found = {
            method: int((rows["status"] == Status.HOT).sum())
            for (own, method), rows in traces.items()
            if own == archive and could_judge(rows) and not METHODS[method].new_heat_only
        }
        if main in found and max(found.values()) > _DISAGREEMENT * min(found.values()):
            counts = ", ".join(f"`{method}` {count:,}" for method, count in found.items())
            yield f"{archive}: the methods disagree. Scenes with {what}: {counts}. The answer follows `{main}`."
