"""Files as streams of bytes, text or XML elements, however they were compressed and encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from robustsat.errors import RobustsatError

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
LEGACY_ENCODINGS = {"cp1252": "Windows-1252", "cp1254": "Windows-1254 (Turkish)", "cp932": "Shift-JIS"}
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 2**20


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The content of a plain file, of a gzip, bzip2 or xz file, or of a zip that holds one file."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            head = stream.read(8)
            stream.seek(0)
            if unpack := next((opener for mark, opener in _COMPRESSIONS.items() if head.startswith(mark)), None):
                stream = stack.enter_context(unpack(stream))
            elif head.startswith(ZIP):
                archive = stack.enter_context(zipfile.ZipFile(path))
                if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
                    stream = stack.enter_context(archive.open(_only_file(archive, path)))
            yield stream
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError) as error:
        cause = getattr(error, "strerror", None) or error
        raise RobustsatError(f"{path}: cannot be read ({cause}). Check the path and the file.") from error


def _only_file(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo:
    files = [one for one in archive.infolist() if not one.is_dir() and not one.filename.startswith("__MACOSX/")]
    if len(files) != 1 or files[0].flag_bits & 1:
        fault = "has a password" if len(files) == 1 else f"holds {len(files)} files"
        raise RobustsatError(f"{path}: is a zip that {fault}. Unpack it, and name the one file to read.")
    return files[0]


def is_binary_workbook(path: Path) -> bool:
    with open_bytes(path) as stream:
        return stream.read(4) in (ZIP, OLE)


def encoding_of(path: Path) -> str:
    """By the file's mark or its zero bytes; else UTF-8, if all of it is that; else one of LEGACY_ENCODINGS."""
    with open_bytes(path) as stream:
        head = stream.read(_CHUNK)
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if (start := head[:2000]).count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if _decodes(path, "utf-8"):
        return "utf-8"
    # Japanese text soon uses a byte that Windows-1252 lacks. The other two words are 'latitude'.
    if ("緯度".encode("cp932") in head or not _decodes(path, "cp1252")) and _decodes(path, "cp932"):
        return "cp932"
    return "cp1254" if b"enlem" in head.lower() else "cp1252"


def _decodes(path: Path, encoding: str) -> bool:
    with open_bytes(path) as stream:
        try:
            for _ in codecs.iterdecode(iter(partial(stream.read, _CHUNK), b""), encoding):
                pass
        except UnicodeDecodeError:
            return False
    return True


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    """With plain newlines."""
    errors = "replace" if encoding in LEGACY_ENCODINGS or encoding == "utf-8-sig" else "strict"
    with open_bytes(path) as stream, io.TextIOWrapper(stream, encoding, errors) as text:
        try:
            yield text
        except UnicodeError as error:
            raise RobustsatError(f"{path}: is damaged {encoding} text. Save it again as UTF-8.") from error


def head_of(path: Path, encoding: str) -> str:
    with open_text(path, encoding) as text:
        return text.read(2**16).lstrip("\ufeff")


def xml_elements(text: IO[str], tag: str, fault: str) -> Iterator[tuple[Any, list[Any]]]:
    """Each element of this name with its ancestors, one in memory at a time. `fault` has a {} for the cause."""
    from defusedxml import ElementTree

    start = text.read(2**12)
    text.seek(0)
    text.read(len(start) - len(start.lstrip()))  # nothing may stand before the XML declaration
    ancestors: list[Any] = []
    try:
        for event, element in ElementTree.iterparse(text, ("start", "end")):
            if event == "start":
                ancestors.append(element)
            elif ancestors.pop().tag.rpartition("}")[2] == tag and ancestors:
                yield element, ancestors
                ancestors[-1].remove(element)
    except (ElementTree.ParseError, ValueError) as error:
        raise RobustsatError(fault.replace("{}", str(error))) from error
