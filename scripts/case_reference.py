"""Rewrite the tables of docs/case.md from the settings' own descriptions: python scripts/case_reference.py"""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from swanda.case import Case
from swanda.case.files import DataFiles
from swanda.controls.catalogue import TABULATED
from swanda.controls.control import ControlSettings
from swanda.covariance.tables.sizes import BOUNDARIES
from swanda.io import ReadOptions

PAGE = Path(__file__).parents[1] / "docs" / "case.md"
MARK = "<!-- The rest is written by scripts/case_reference.py. -->"
HEAD = "| Key | Default | Meaning |", "|---|---|---|"


def inner_model(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(inner_model, get_args(annotation))), None)


def one_line(text):
    return " ".join((text or "").split()).replace("``", "`").replace("|", "\\|")


def defaults_of(model):
    optional = {name for name, field in model.model_fields.items() if not field.is_required()}
    return model.model_construct().model_dump(mode="json", include=optional)


def rows(model, names, prefix=""):
    defaults = defaults_of(model)
    for name in names:
        field = model.model_fields[name]
        default = "required" if field.is_required() else f"`{json.dumps(defaults[field.alias or name])}`"
        default = "" if default in ("`null`", "`[]`", "`{}`") else default
        options = [
            each for each in (field.annotation, *get_args(field.annotation)) if get_origin(each) is Literal
        ]
        choices = [f'`"{choice}"`' for each in options for choice in get_args(each) if name != "checks"]
        about = field.description or ""
        about += f" Choices: {', '.join(choices)}." * bool(choices)
        yield f"| `{prefix}{field.alias or name}` | {default} | {one_line(about)} |"


def controls():
    yield from [
        "## `[assimilation.NAME]`",
        "",
        f"{ControlSettings.__doc__} See [Priors](priors.md).",
        "",
        *HEAD,
    ]
    yield from rows(ControlSettings, ControlSettings.model_fields)
    yield from [
        "",
        "These are the controls, and the sizes that the shipped tables give them. Three values are for a measured, a",
    ]
    yield from ["modelled and a rough boundary.", ""]
    yield from ["| `NAME` | `error` is that of | `error` | Time (h) | Persistent |", "|---|---|---|---|---|"]
    for name, kind in TABULATED.items():
        columns = zip(*(kind.usual(word) for word in BOUNDARIES), strict=True)
        cells = [", ".join(f"{each:g}" for each in own[: 3 if len(set(own)) > 1 else 1]) for own in columns]
        cells = [cells[0], "", ""] if kind.at_start else cells
        yield f"| `{name}` | {one_line(kind.__doc__)} | {' | '.join(cells)} |"
    yield from ["", "Some have further keys.", "", *HEAD]
    for name, kind in TABULATED.items():
        own = [key for key in kind.Settings.model_fields if key not in ControlSettings.model_fields]
        yield from rows(kind.Settings, own, f"{name}.")
    yield ""


def section(model, key, heading, written):
    """``written`` holds the rows of the tables so far. Those that two tables share stand once."""
    reads = issubclass(model, DataFiles)
    fields = {
        name: field
        for name, field in model.model_fields.items()
        if not (reads and name in ReadOptions.model_fields)
    }
    nested = {
        name: inner
        for name, field in fields.items()
        if (inner := inner_model(field.annotation)) not in (None, model)
    }
    nested.pop("errors", None)
    about = [one_line(model.__doc__), *["It takes the [reader options](formats.md#options)."] * reads]
    names = [name for name in fields if name not in nested]
    own = written[heading] = dict(zip(names, rows(model, names), strict=True))
    others = [other for other in written if other != heading]
    likes = {other: [name for name in own if written[other].get(name) == own[name]] for other in others}
    like = max(likes, key=lambda other: len(likes[other]), default=None)
    shared = likes[like] if like and len(likes[like]) > 2 else []
    about += [f"{', '.join(f'`{name}`' for name in shared)} are as in {like}."] * bool(shared)
    table = [own[name] for name in names if name not in shared]
    yield from [f"## {heading}", "", *[" ".join(about), ""] * bool(key)]
    yield from [*HEAD, *table, ""] * bool(table)
    if key == "assimilation":
        yield from controls()
        nested = {name: inner for name, inner in nested.items() if name not in TABULATED}
    for name, inner in nested.items():
        path = f"{key}.{name}".lstrip(".")
        many = get_origin(fields[name].annotation) is tuple
        yield from section(inner, path, f"`[[{path}]]`" if many else f"`[{path}]`", written)


def page():
    return PAGE.read_text(encoding="utf-8").split(MARK)[0] + "\n".join(
        [MARK, "", *section(Case, "", "Top level", {})]
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
