"""Reading a study file as people type and save it."""

import re
from pathlib import Path
from typing import Any

import yaml

from robustsat.errors import RobustsatError
from robustsat.study import gvp
from robustsat.study.base import parse
from robustsat.study.model import Study
from robustsat.text import read_text


class _Loader(yaml.SafeLoader):
    """YAML without version 1.1's surprises: 18:00, no, 010 and dates stay as typed, and no key repeats."""

    yaml_implicit_resolvers: dict[Any, Any] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"'{key.value}' is given twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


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


def read_yaml(path: Path) -> Any:
    text = read_text(path)
    try:
        return yaml.load(_as_typed(text), _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else str(path)
        raise RobustsatError(
            f"{place}: is not valid YAML ({getattr(error, 'problem', None) or error}). Check the indentation, "
            "and put single quotes around text that holds { } : # * or \\."
        ) from None


def study_from(data: Any, folder: Path, source: str) -> Study:
    """Validate a study's keys and look its targets up. `source` starts every line of an error."""
    try:
        if not data:
            raise RobustsatError("is empty. `robustsat init FOLDER` writes a starting study.")
        study = parse(Study, data, folder=folder)
        if any(target.lat is None for target in study.targets):
            return study.model_copy(update={"targets": gvp.locate(study.targets, study.volcano_list)})
        return study
    except RobustsatError as error:
        raise RobustsatError("\n".join(f"{source}: {line}" for line in str(error).split("\n"))) from None


def load_study(path: Path) -> Study:
    return study_from(read_yaml(path), path.absolute().parent, str(path))
