"""plumes.csv, plumes.geojson and plume_flags.csv, from each month's and method's part."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from robustsat.methods.plumes.measure.objects import COLUMNS, PLUME_COLUMNS
from robustsat.methods.plumes.measure.tracks import feature, with_tracks
from robustsat.stages.parts import Parts, merged_rows, write_merged
from robustsat.store.files import replacing_file, to_json
from robustsat.store.tables import write_table
from robustsat.text.rows import Row


def track_plumes(parts: Parts, plumes: Path, outlines: Path, flags: Path) -> None:
    """`parts` has a group for each archive and month, in order, with a folder for each method."""

    def rows() -> Iterator[Row]:
        return with_tracks(merged_rows(parts, "plumes", COLUMNS["plumes"]))

    write_table(plumes, PLUME_COLUMNS, (feature(row)["properties"] for row in rows()))
    write_geojson(outlines, rows())
    write_merged(flags, parts, "plume_flags", COLUMNS["plume_flags"])


def write_geojson(path: Path, rows: Iterable[Row]) -> None:
    with replacing_file(path) as stream:
        stream.write('{"type": "FeatureCollection", "features": [')
        for number, row in enumerate(rows):
            stream.write(("," if number else "") + "\n" + to_json(feature(row)))
        stream.write("\n]}\n")
