"""A first case file, from scratch or around a SWAN deck, and the examples."""

import os
import shutil
from pathlib import Path

import jinja2
import numpy as np
import tomli_w

from swanda.io.output import atomic, refuse_overwrite
from swanda.swan.deck.chain import read_chain

_MADE_UP_GAUGE = """\
# Made-up values that show the layout. Replace them with your own.
time,hs,tp
2020-01-01 00:00,1.21,8.4
2020-01-01 01:00,1.28,8.6
2020-01-01 02:00,1.40,8.9
2020-01-01 03:00,1.46,9.0
2020-01-01 04:00,1.43,9.3
2020-01-01 05:00,1.35,9.2
"""


def write_starter(path: Path, deck: Path | None, overwrite: bool) -> list[Path]:
    """Write a commented case, and without a deck a gauge file so that it runs as it stands."""
    gauge = path.with_name(f"{path.stem}-gauge.csv")
    values: dict[str, object] = {"name": path.stem, "gauge": gauge.name}
    texts = {} if deck else {gauge: _MADE_UP_GAUGE}
    if deck:
        model, *nests = read_chain([deck])
        nodes = np.stack(model.grid.nodes(), -1).reshape(-1, 2)
        middle = nodes[model.grid.nearest(*np.nanmean(nodes, 0))]
        own = (place for places in model.points.values() for place in places if model.grid.contains(*place))
        x, y = next(own, middle).round(4 if model.grid.spherical else 1)
        axes = ("lon", "lat") if model.grid.spherical else ("x", "y")
        left_out = [" ".join(str(finding).split()) for finding in model.left_out]
        decks = [os.path.relpath(one.path.resolve(), path.parent.resolve()) for one in (model, *nests)]
        values |= {
            "name": model.name or path.stem,
            "deck": decks if nests else decks[0],
            "place": dict(zip(axes, (x, y), strict=True)),
            "left_out": left_out + ["a chain of nested decks"] * bool(nests),
        }
    template = jinja2.Environment(loader=jinja2.PackageLoader("swanda"), trim_blocks=True).get_template(
        "case.toml.jinja"
    )
    texts[path] = template.render(values, entry=lambda key, value: tomli_w.dumps({key: value}).strip()) + "\n"
    refuse_overwrite(texts, overwrite)
    for target, text in texts.items():
        with atomic(target, overwrite) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return list(texts)


def copy_examples(folder: Path, overwrite: bool) -> None:
    """Copy the example cases and ensembles: from the installed package, or from the checkout that it runs in."""
    package, names = Path(__file__).parent, ("swan_configs", "ensembles")
    home = package / "examples" if (package / "examples").is_dir() else package.parent
    refuse_overwrite([folder / name for name in names], overwrite)
    for name in names:
        # File by file, so that the user's own files among earlier copies are kept.
        for source in filter(Path.is_file, list((home / name).rglob("*"))):
            with atomic(folder / source.relative_to(home), overwrite) as scratch:
                shutil.copyfile(source, scratch)
