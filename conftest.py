"""The examples in docstrings run in a temporary folder with a small ``case.toml``, ``results`` and ``ensemble``."""

import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def folder_for_examples(request):
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        stored = Path(__file__).parent / "tests" / "released" / "format_1"
        shutil.copytree(stored / "analysis", folder / "results")
        shutil.copytree(stored / "ensemble", folder / "ensemble")
        for name in ("case.toml", "pier.csv"):
            shutil.copy(stored / name, folder)
        request.getfixturevalue("monkeypatch").chdir(folder)
