"""Reading a study file as people type and save it."""

import gzip
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from robustsat.errors import RobustsatError
from robustsat.study import extent, gvp
from robustsat.study.base import parse, space_after_colon
from robustsat.study.model import Study
from robustsat.text.tables import read_text


class _Refusal(yaml.MarkedYAMLError):
    """Sound YAML that cannot be a study. Its `problem` holds the remedy too."""


class _Loader(yaml.SafeLoader):
    """YAML without version 1.1's surprises: 18:00, no, 010 and dates stay as typed, and no key repeats."""

    yaml_implicit_resolvers: dict[Any, Any] = {}

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._count = 0
        self._sizes: dict[int, int] = {}  # of each finished node, with its aliases written out

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Measures as it goes, since merges (<<) multiply while they are constructed."""
        event, before = self.peek_event(), self._count
        mark: Any = event.start_mark
        self._depth += 1
        if self._depth > extent.MAX_DEPTH + 1:
            raise _Refusal(problem=extent.TOO_DEEP, problem_mark=mark)
        node = super().compose_node(parent, index)
        self._depth -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._count += 1
            self._sizes[id(node)] = self._count - before
        elif id(node) in self._sizes:
            self._count += self._sizes[id(node)]
        else:
            raise _Refusal(problem=extent.ENDLESS, problem_mark=mark)
        if self._count > extent.MAX_VALUES:
            raise _Refusal(problem=extent.TOO_MANY, problem_mark=mark)
        return node

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node, seen = super().compose_mapping_node(anchor), set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in seen:
                raise _Refusal(problem=f"'{key.value}' is given twice. Keep one.", problem_mark=key.start_mark)
            seen.add(key.value)
        return node

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        if node.tag in self.yaml_constructors:
            with suppress(ValueError, LookupError, AttributeError, TypeError, OverflowError):
                return super().construct_object(node, deep)
        tag = node.tag.replace("tag:yaml.org,2002:", "!!")
        problem = f"this value cannot be read as {tag}. Remove the tag, or put quotes around the value."
        raise _Refusal(problem=problem, problem_mark=node.start_mark)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9]\d*)",
    "float": r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)


def _as_typed(text: str) -> str:
    """Undo what word processors do to text: curly quotes around a value, hard spaces, minus signs, tabs."""
    text = text.translate(str.maketrans("\u00a0\u202f\u2212", "  -"))
    text = re.sub(r'(?m)^([^"\'\n]*?(?:: +|- |[\[{,] *))[‘’]([^‘’\n]*)[‘’]', r"\1'\2'", text)
    text = re.sub(r"(: +|- |[\[{,] *)[“”„]([^“”\n]*)[“”](?= *(?:[,}\]#]|$))", r'\1"\2"', text, flags=re.M)
    return "\n".join(line.expandtabs(4) for line in text.split("\n"))


def _is_too_large(path: Path) -> bool:
    with suppress(OSError, EOFError, zlib.error):  # `read_text` explains these
        if path.stat().st_size > extent.MAX_BYTES:
            return True
        if path.is_file():
            with gzip.open(path) as stream:
                return len(stream.read(extent.MAX_BYTES + 1)) > extent.MAX_BYTES
    return False


def read_yaml(path: Path) -> Any:
    if _is_too_large(path):
        raise RobustsatError(
            f"{path}: is larger than a study may be ({extent.MAX_BYTES >> 20} MiB). Is it the right file?"
        )
    text = _as_typed(read_text(path))
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # the last two for an impossible \U escape
        raise RobustsatError(_explain(error, path, text.split("\n"))) from None


def _explain(error: Exception, path: Path, lines: list[str]) -> str:
    mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or str(error).split("\n")[0]
    place = f"{path}, line {mark.line + 1}" if mark else str(path)
    if isinstance(error, _Refusal):
        return f"{place}: {problem}"
    written = [pair for pair in enumerate(lines[: mark.line + 1 if mark else 0], 1) if pair[1].strip()[:1] not in "#"]
    for number, line in written[-2:]:  # YAML stumbles only at the line after
        if hint := space_after_colon(line.lstrip(" -")):
            return f"{path}, line {number}: {hint}"
    return (
        f"{place}: is not valid YAML ({problem}). Check the indentation, and put single quotes around text that "
        "holds { } : # * or \\."
    )


def study_from(data: Any, folder: Path, source: str) -> Study:
    """Validate a study's keys and look its targets up. `source` starts every line of an error."""
    try:
        if not data:
            raise RobustsatError("is empty. `robustsat init FOLDER` writes a starting study.")
        extent.check_extent(data)
        study = parse(Study, data, folder=folder)
        if any(target.lat is None for target in study.targets):
            return study.model_copy(update={"targets": gvp.locate(study.targets, study.volcano_list)})
        return study
    except RobustsatError as error:
        raise RobustsatError("\n".join(f"{source}: {line}" for line in str(error).split("\n"))) from None


def load_study(path: Path) -> Study:
    return study_from(read_yaml(path), path.absolute().parent, str(path))
