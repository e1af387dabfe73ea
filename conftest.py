"""The examples in docstrings run in a temporary folder, which holds the ``results`` of an earlier analysis."""

import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def folder_for_examples(request):
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        shutil.copytree(Path(__file__).parent / "tests" / "released" / "format_1" / "analysis", folder / "results")
        request.getfixturevalue("monkeypatch").chdir(folder)
