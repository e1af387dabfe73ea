"""The part of the kernels' record that follows from a scheme: sizes, choices, tables and scratch space."""

from typing import Any

import numpy as np

from swanda.model.compiled import work
from swanda.model.compiled.lanes import LANES
from swanda.model.links import onward_links
from swanda.model.scheme import Scheme
from swanda.model.sea import moment_weights
from swanda.model.sources import SINKS, st6
from swanda.model.sources.quadruplets import Quadruplet
from swanda.model.sources.stencil import Tap, frequency_tap

_CACHE_LINE = 64


def whole_vectors(count: int) -> int:
    return -(-count // LANES) * LANES


def aligned_zeros(count: int, dtype: np.dtype, before: int = 0) -> np.ndarray:
    """Zeros that start on a cache line, with ``before`` more in front of them that a kernel may read."""
    memory = np.zeros(before + count + _CACHE_LINE, dtype)
    start = before + -(memory.ctypes.data + before * dtype.itemsize) % _CACHE_LINE // dtype.itemsize
    return memory[start : start + count]


def fixed_fields(scheme: Scheme, dtype: np.dtype) -> dict[str, Any]:
    """The values for ``Record.fill`` that no kernel changes."""
    fields = _choices(scheme) | _sinks(scheme) | _mesh(scheme, dtype) | _frequencies(scheme)
    return fields | _st6(scheme) | (_pairs(fields) if fields["dcta"] else {})


def _choices(scheme: Scheme) -> dict[str, Any]:
    physics, terms = scheme.physics, scheme.terms
    of_sinks = max((each.moments for each in scheme.sinks.values()), default=0)
    shifting = scheme.flowing and physics.frequency_shift
    dcta = physics.triads and physics.triad_dcta > 0
    choices = {
        name: name in terms for name in ("breaking", "komen", "westhuysen", "st6", "quadruplets", "triads")
    }
    return choices | {
        "growing": bool(terms.keys() & {"wind", "st6"}),
        "young": scheme.windy and physics.wind_growth,
        "seeded": "seeding" in terms or ("st6" in terms and scheme.windy and physics.wind_growth),
        "gentle": terms.keys() <= {"breaking", *scheme.sinks} and not of_sinks and not shifting,
        "moments_needed": max(
            of_sinks, 4 if dcta or terms.keys() & {"komen", "westhuysen", "quadruplets"} else 2
        ),
        "periodic": scheme.periodic,
        "transect": scheme.mesh.is_transect,
        "second_order": scheme.second_order,
        "dcta": dcta,
        "triad_threshold": physics.triad_threshold,
        "refraction": physics.refraction,
        "shifting": shifting,
        "komen_wind": physics.generation == "komen",
        "wu": physics.wind_drag == "wu",
        "gravity": physics.gravity,
        "water_density": physics.water_density,
        "min_depth": physics.min_depth,
        "upwinding": scheme.numerics.directional_upwinding,
        "whitecapping": physics.whitecapping_strength,
    }


def _sinks(scheme: Scheme) -> dict[str, Any]:
    """A strength that follows the waves is taken to go as their height."""
    chosen = scheme.sinks.values()
    return {
        "sinks": len(chosen),
        "sink_kind": [kind for kind, sink in enumerate(SINKS) if sink.name in scheme.sinks],
        "sink_start": np.cumsum([0, *(len(each.constants) for each in chosen)]),
        "sink_constants": [value for each in chosen for value in each.constants],
        "sink_stiffness": [0.5 if each.moments else 0.0 for each in chosen],
    }


def _st6(scheme: Scheme) -> dict[str, Any]:
    physics, own = scheme.physics, scheme.physics.st6
    strength, swell = (
        physics.whitecapping * physics.whitecapping_strength,
        st6.swell_coefficient(own),
    )
    (ratios, width), count = st6.tail_of(scheme.spectral), whole_vectors(st6.TAIL_BINS)
    wind = own.wind_scaling * (scheme.windy and physics.wind_growth), own.negative_input
    swells = swell * (own.swell == "zieger"), swell * (own.swell == "ardhuin")
    return {
        "st6_constants": [strength * own.a1, strength * own.a2, own.p1, own.p2, *wind, *swells, width],
        "st6_tail": np.pad(ratios, (0, count - len(ratios))),
        "st6_tail_count": count,
    }


def _mesh(scheme: Scheme, dtype: np.dtype) -> dict[str, Any]:
    links, rim = scheme.links, np.full(scheme.mesh.size, -1)
    rim[scheme.rim.nodes] = np.arange(len(scheme.rim.nodes))
    return {
        "nodes": scheme.mesh.size,
        "slots": links.neighbour.shape[1],
        "degree": links.degree,
        "neighbour": links.neighbour,
        "back": links.back,
        "onward": onward_links(links, scheme.crossings.cut) if scheme.second_order else None,
        "last_node": scheme.mesh.size,
        "geometry": links.geometry(dtype),
        "advance": scheme.advance,
        "bend": links.bend.view(float),
        "rim": rim,
        "support": scheme.rim.support,
        "share": scheme.rim.share,
    }


def _frequencies(scheme: Scheme) -> dict[str, Any]:
    spectral, terms = scheme.spectral, scheme.terms
    count, sigma, ratio = (
        spectral.n_freq,
        2 * np.pi * spectral.freq,
        float(spectral.freq[1] / spectral.freq[0]),
    )
    stencil = Quadruplet.on(spectral, scheme.physics.gravity)
    taps = dict(zip(("above", "below", "turn_above", "turn_below"), stencil[:4], strict=True))
    taps |= {"half": frequency_tap(0.5, ratio), "double": frequency_tap(2.0, ratio)}
    reach = max(
        -stencil.below.lower * ("quadruplets" in terms), (taps["double"].lower + 2) * ("triads" in terms), 1
    )
    wide = whole_vectors(count)
    centres = whole_vectors(len(stencil.strength)) if "quadruplets" in terms else wide
    stride = centres + whole_vectors(reach)

    def row(values: np.ndarray, length: int = stride, pad: float = 0.0) -> np.ndarray:
        return np.concatenate([values, np.full(length, pad)])[:length]

    def in_tail(tap: Tap) -> np.ndarray:
        places = np.arange(len(stencil.strength)) + tap.lower + tap.share
        tail = np.concatenate([np.zeros(count), stencil.tail])
        return row(np.interp(places, np.arange(len(tail)), tail))

    weights = [moment_weights(spectral, order) * sigma**order for order in (0, 1, -1)]
    # The kernels work out the next three rows for each node, the first of them from the last.
    weights += [np.zeros(0)] * 3 + [moment_weights(spectral, -1)]
    return {
        f"{name}_{part}": value for name, tap in taps.items() for part, value in tap._asdict().items()
    } | {
        "n_freq": count,
        "n_dir": spectral.n_dir,
        "wide": wide,
        "centres": centres,
        "stride": stride,
        "fan": whole_vectors(spectral.n_dir + 1),
        "plane": stride
        * (spectral.n_dir + 2 * (1 - stencil.turn_below.lower if "quadruplets" in terms else 2)),
        "ddir": spectral.ddir,
        "log_ratio": np.log(ratio),
        "sigma": row(sigma, pad=sigma[-1]),
        "log_sigma": row(np.log(sigma)),
        "df": row(spectral.df),
        "valid": row(np.ones(count)),
        "reached": row(spectral.freq >= 2 * spectral.freq[0]),
        "widths": np.stack([row(values, wide) for values in weights]),
        "anchor": stencil.anchor,
        "dia_strength": row(stencil.strength),
        "tail_own": in_tail(Tap(0, 0.0)),
        "tail_above": in_tail(stencil.above),
        "tail_below": in_tail(stencil.below),
    }


def _pairs(sizes: dict[str, Any]) -> dict[str, Any]:
    """The DCTA's tables, by the bins between a pair of frequencies."""
    count, wide, ratio = sizes["n_freq"], sizes["wide"], np.exp(sizes["log_ratio"])
    thirds = [Tap(0, 0.0), *(frequency_tap(1 - ratio**-apart, ratio) for apart in range(1, count))]
    sigma = (sizes["sigma"] * sizes["valid"])[:wide]
    return {
        "third_lower": [max(tap.lower, -wide) for tap in thirds],
        "third_share": [tap.share for tap in thirds],
        "paired": [
            sigma / ratio**apart * (np.arange(wide) >= max(apart, -tap.lower))
            for apart, tap in enumerate(thirds)
        ],
    }


def at_nodes(sizes: dict[str, Any], dtype: np.dtype) -> dict[str, Any]:
    """What the kernels keep of every node."""
    nodes, stride = sizes["nodes"], sizes["stride"]
    doubles = dict.fromkeys(("depth", "highest", "breaking_rate", "amplification"), 1)
    doubles |= {"flow": 2, "slopes": work.LEVELS * work.MOMENTS}
    indices = "kind", "clear", "first", "last", "sloped", "held", "stubborn"
    return (
        {
            name: aligned_zeros(nodes * sizes["wide"] + stride, dtype, stride)
            for name in ("k", "speed", "orbit")
        }
        | {name: np.zeros(nodes * count) for name, count in doubles.items()}
        | {name: np.zeros(nodes, np.int32) for name in indices}
    )


def scratch(sizes: dict[str, Any], dtype: np.dtype) -> dict[str, Any]:
    """What the kernels keep of the node in hand. Each thread needs its own."""
    plane, stride, fan = (sizes[name] for name in ("plane", "stride", "fan"))
    spare = (plane - stride * sizes["n_dir"]) // 2
    # For each array, its length and that of the margin in front of it.
    shapes = {work.Plane: (plane - spare, spare), work.Row: (stride, LANES), work.Fan: (fan, LANES)}
    wanted = {name: shapes[kind] for name, kind in work.Work.__annotations__.items() if kind in shapes}
    wanted |= {name: (count * plane - spare, spare) for name, count in work.STACKS.items()}
    rows = {"resonance": sizes["n_freq"] * sizes["dcta"], "sink_weights": sizes["sinks"]}
    wanted |= {"coupled": (sizes["slots"] * plane, 0)} | {
        name: (count * sizes["wide"], 0) for name, count in rows.items()
    }
    wanted["stresses"] = 3 * (sizes["wide"] + sizes["st6_tail_count"]), 0
    wanted |= dict.fromkeys(("inward", "outward"), (sizes["slots"] * fan, 0))
    wanted = {name: shape for name, shape in wanted.items() if name not in (*sizes, "cosine", "sine")}
    # One block keeps the planes from competing for the same places in the cache.
    memory, start, fields = aligned_zeros(sum(map(sum, wanted.values())), dtype), 0, {}
    for name, (length, margin) in wanted.items():
        fields[name], start = memory[start + margin : start + margin + length], start + margin + length
    counts = {
        "moments": work.MOMENTS,
        "levels": work.LEVELS,
        "trial": 2 * work.LEVELS,
        "inverse_squares": work.BASIS,
    }
    return fields | {
        **{name: np.zeros(count) for name, count in (counts | {"visits": 2, "highest_tail": 1}).items()},
        "coupled_rows": np.zeros(2 * sizes["slots"], np.int32),
        "tail_start": np.zeros(sizes["n_dir"], np.int32),
        "widths": sizes["widths"].copy(),
    }
