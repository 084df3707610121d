"""robustsat export."""

from pathlib import Path
from typing import Annotated

import typer

from robustsat.cli.common import DEFAULT_RESULTS, ResultsFolder, StudyFile, open_study, say
from robustsat.errors import RobustsatError


def export(
    study: StudyFile,
    output: Annotated[
        Path,
        typer.Argument(
            metavar="OUTPUT",
            help="The ending gives the format: .tif or .nc for a map, .geojson or .kml for detections.",
        ),
    ],
    index: Annotated[str | None, typer.Option(metavar="SIGNAL", help="Export this signal's index map.")] = None,
    mask: Annotated[str | None, typer.Option(metavar="METHOD", help="Export this method's mask.")] = None,
    time: Annotated[
        str | None,
        typer.Option("--time", metavar="UTC", help="The scene, as in 2019-07-22T12:36. Detections default to all."),
    ] = None,
    method: Annotated[
        str | None, typer.Option("--method", metavar="METHOD", help="Only this method's detections.")
    ] = None,
    archive: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed for a map if the study has several.")
    ] = None,
    results: ResultsFolder = DEFAULT_RESULTS,
) -> None:
    """Write a scene's index or mask as GeoTIFF or netCDF, or detections as GeoJSON or KML."""
    from robustsat.clock.times import iso, parse_iso
    from robustsat.report import export as formats
    from robustsat.results import open_results

    try:
        wanted = parse_iso(time) if time else None
    except ValueError:
        raise RobustsatError(f"--time: '{time}' is not a time. Write it as 2019-07-22T12:36.") from None
    folder = open_study(study, results)[1].root
    ending = output.suffix.lower()
    if ending in formats.RASTER_ENDINGS and bool(index) != bool(mask) and not method:
        say(
            "Wrote the scene of "
            f"{iso(formats.export_map(open_results(folder), output, archive, index, mask, wanted))} to {output}"
        )
    elif ending in formats.VECTOR_ENDINGS and not (index or mask):
        say(
            f"Wrote {formats.export_detections(open_results(folder), folder, output, archive, method, wanted)} "
            f"detections to {output}"
        )
    else:
        raise RobustsatError(
            f"{output}: a .tif or .nc needs either --index or --mask; a .geojson or .kml takes neither, and "
            "may take --method."
        )
