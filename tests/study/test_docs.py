import importlib
import re

import pytest

from docs.generate import generated_files
from tests.support import REPOSITORY

PAGES = [
    REPOSITORY / "README.md",
    REPOSITORY / "config" / "README.md",
    *sorted((REPOSITORY / "docs").glob("*.md")),
]


def test_the_schema_and_the_settings_page_match_the_model():
    for path, text in generated_files().items():
        assert path.read_text() == text, f"{path.name} is out of date: run `make reference-docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_functions_that_the_papers_page_names_exist():
    names = re.findall(
        r"`((?:rst|methods|seismic|archive|report|watch)\.[\w.]+)\.(\w+)`",
        (REPOSITORY / "docs" / "papers.md").read_text(),
    )
    assert len(names) > 20
    assert [name for name in names if not hasattr(importlib.import_module(f"robustsat.{name[0]}"), name[1])] == []
