"""What one month's stack is to be made from."""

from typing import TYPE_CHECKING, Any

from robustsat.archive.reading_versions import reading_version

if TYPE_CHECKING:
    from robustsat.survey.archives import ArchiveSurvey

_SETTINGS = {
    "reader",
    "path",
    "sensor",
    "reader_kwargs",
    "bands",
    "storage_options",
    "max_view_zenith",
    "navigation",
    "read_timeout",
}


def stack_order(survey: "ArchiveSurvey", month: str) -> dict[str, Any]:
    """For `stages.build_stack`, as JSON. The stack is built again whenever this changes."""
    inventory, sources = survey.inventory, survey.months[month]
    archive = inventory.archive.model_dump(mode="json", include=_SETTINGS, exclude_defaults=True)
    if inventory.swath:  # other sources have already been limited, by their exact times
        limits = inventory.archive.model_dump(
            mode="json", include={"start", "end", "months", "hours"}, exclude_none=True
        )
        archive |= {
            key: value for key, value in limits.items() if key in ("months", "hours") or value.startswith(month)
        }
    order = {
        "archive": archive,
        "grid": survey.grid.to_dict(),
        "simulated": inventory.simulated,
        "version": reading_version(inventory.archive),
        "sources": [source.to_list() for source in sources],
    }
    if survey.held and (held := sorted(survey.held.intersection(source.key for source in sources))):
        order["held"] = held  # so the job runs again when their files come back
    return order
