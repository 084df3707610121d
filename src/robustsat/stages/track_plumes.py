"""plumes.csv, plumes.geojson and plume_flags.csv, from each month's and method's part."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from robustsat.methods.plumes.measure.objects import COLUMNS, PLUME_COLUMNS
from robustsat.methods.plumes.measure.tracks import feature, properties, with_tracks
from robustsat.stages.parts import Parts, merged_rows, write_merged
from robustsat.store.files import replacing_file
from robustsat.store.tables import TableWriter
from robustsat.text.rows import Row


def track_plumes(parts: Parts, plumes: Path, outlines: Path, flags: Path) -> None:
    """`parts` has a group for each archive and month, in order, with a folder for each method."""
    with replacing_file(plumes) as stream:
        table = TableWriter(stream, PLUME_COLUMNS)

        def listed() -> Iterator[Row]:
            for row in with_tracks(merged_rows(parts, "plumes", COLUMNS["plumes"])):
                table.write([properties(row)])
                yield row

        write_geojson(outlines, listed())
    write_merged(flags, parts, "plume_flags", COLUMNS["plume_flags"])


def write_geojson(path: Path, rows: Iterable[Row]) -> None:
    with replacing_file(path) as stream:
        stream.write('{"type": "FeatureCollection", "features": [')
        for number, row in enumerate(rows):
            stream.write(("," if number else "") + "\n" + json.dumps(feature(row), allow_nan=False))
        stream.write("\n]}\n")
