"""All that the kernels read and write.

A *field* holds every node's spectrum, ``(node, n_dir, n_freq)``. A *row* holds one value for each frequency,
padded to ``wide``. A *plane* is the spectrum of the node in hand, with ``stride`` values from each row to the next.
Its directions start at the seam, opposite the way that most waves go. Margins of zeros lie between its rows, and
spare rows before and after them, so that a stencil needs no test for the edges.
"""

from typing import Annotated, Any, TypeAlias

from swanda.model.compiled.record import Doubles, Indices, Reals, Zeros, opener
from swanda.model.sources import SINKS

Plane: TypeAlias = Annotated[Any, "reals", "plane"]
Row: TypeAlias = Annotated[Any, "reals", "row"]
# One value for each direction, with a spare before the first and after the last.
Fan: TypeAlias = Annotated[Any, "reals", "fan"]

# The order of ``Work.coefficients``. Those of the sinks in use follow.
COEFFICIENTS = (
    "breaking_alpha",
    "breaking_gamma",
    "breaking_power",
    "breaking_depth",
    "wind_factor",
    "linear_growth",
    "whitecapping_factor",
    "whitecapping_delta",
    "quadruplet_factor",
    "triad_coefficient",
    "triad_cutoff",
    "triad_ursell",
)
ALPHA, GAMMA, POWER, REFERENCE, WIND, SEEDING, WHITECAPPING, DELTA, DIA, TRIADS, CUTOFF, URSELL, OF_SINKS = (
    range(13)
)
# The source terms see the spectrum as a whole through the integrals ``Sea.moments``.
MOMENTS = 6
# The numbers that follow from the moments, and set the strength of the terms. Those of the sinks in use come last.
BREAKING_RATE, STEEPNESS, STEEPNESS_SQUARED, DIA_SCALE, SKEWING, LOG_CUTOFF, SINKING = range(7)
LEVELS = SINKING + len(SINKS)
# The most directions that a node's Krylov iteration keeps.
BASIS = 48
# The arrays that hold several planes, and how many.
STACKS = {"handed": 4, "partials": 6, "basis": 2 * BASIS}
# What a node is.
DRY, OPEN_WATER, SHORE, EDGE = range(4)


class Work:
    """The layout of the kernels' record."""

    zero: Zeros
    # Sizes.
    nodes: int
    slots: int
    n_freq: int
    n_dir: int
    wide: int
    stride: int
    fan: int
    plane: int
    # Choices.
    periodic: int
    transect: int
    second_order: int
    refraction: int
    shifting: int
    breaking: int
    growing: int
    young: int
    seeded: int
    komen_wind: int
    wu: int
    komen: int
    westhuysen: int
    st6: int
    quadruplets: int
    triads: int
    dcta: int
    moments_needed: int
    gravity: float
    water_density: float
    min_depth: float
    upwinding: float
    whitecapping: float
    triad_threshold: float
    ddir: float
    log_ratio: float
    # For each sink in use: its place in ``SINKS``, where its constants start, and its stiffness over its rate.
    sinks: int
    sink_kind: Indices
    sink_start: Indices
    sink_constants: Doubles
    sink_stiffness: Doubles
    # ST6's settings, and the frequencies of its tail over the last bin's, padded with zeros.
    st6_constants: Doubles
    st6_tail: Reals
    st6_tail_count: int
    # The mesh, as in ``Links`` and ``Rim``. ``rim`` is each node's place in the latter, or −1.
    degree: Indices
    neighbour: Indices
    back: Indices
    onward: Indices
    geometry: Reals
    advance: Reals
    bend: Reals
    rim: Indices
    support: Indices
    share: Reals
    # The route, and each row's direction in a field.
    strips: int
    order: Indices
    starts: Indices
    parent: Indices
    strip: Indices
    leftward: int
    bins: Indices
    cosine: Fan
    sine: Fan
    # The part of the mesh that this call works on: the strips that it sweeps, and the nodes that it prepares or reads.
    first_strip: int
    last_strip: int
    first_node: int
    last_node: int

    # The frequencies. ``valid`` is 0 in the padding, and ``norm`` weights the size of a spectrum.
    sigma: Row
    log_sigma: Row
    df: Row
    valid: Row
    norm: Reals
    widths: Reals
    # The stencils, as in ``Quadruplet``. The tails give the share of the last frequency in each centre.
    centres: int
    above_lower: int
    above_share: float
    below_lower: int
    below_share: float
    turn_above_lower: int
    turn_above_share: float
    turn_below_lower: int
    turn_below_share: float
    half_lower: int
    half_share: float
    double_lower: int
    double_share: float
    anchor: int
    dia_strength: Row
    tail_own: Row
    tail_above: Row
    tail_below: Row
    reached: Row
    # The DCTA's, by the bins between a pair. ``paired`` is the lower one's σ at each higher, or 0 where there is none.
    third_lower: Indices
    third_share: Doubles
    paired: Reals
    # The inputs, as in ``SolverInputs``. The gain has steps in place of a shape, and absent inputs are flagged.
    coefficients: Doubles
    coefficients_by_node: int
    still_depth: Reals
    boundary: Reals
    carried: Reals
    wind: Reals
    current: Reals
    gain: Reals
    source: Reals
    damping: Reals
    previous: Reals
    inflow: Reals
    diffraction: Reals
    guess: Reals
    storage: float
    trend: float
    has_wind: int
    has_current: int
    has_gain: int
    has_source: int
    has_damping: int
    has_previous: int
    has_inflow: int
    has_diffraction: int
    has_guess: int
    gain_by_node: int
    gain_by_dir: int
    gain_by_freq: int
    # The medium at every node: one value, a pair or a row. ``clear`` has a bit for each link of the higher order.
    kind: Indices
    clear: Indices
    depth: Doubles
    highest: Doubles
    flow: Doubles
    k: Reals
    speed: Reals
    orbit: Reals
    # The iteration. The fields, and the backlogs, sizes and outcomes, have one part for each right-hand side.
    field: Reals
    sides: int
    transposed: int
    narrow: int
    gentle: int
    most_sweeps: int
    patience: int
    laps: int
    corrections: int
    tolerance: float
    reduction: float
    caution: float
    emptiness: float
    resuming: int
    held: Indices
    stubborn: Indices
    first: Indices
    last: Indices
    backlog: Doubles
    size: Doubles
    amplification: Doubles
    largest: Doubles
    residual: Doubles
    visits: Doubles
    breaking_rate: Doubles
    # The linearisation: about ``solution``, for the right-hand sides ``rhs``. ``slopes`` is ∂levels/∂moments.
    solution: Reals
    rhs: Reals
    entering: Reals
    slopes: Doubles
    sloped: Indices
    # What is read of a solution.
    readings: Reals
    moment_widths: Reals
    repairing: int
    # The node in hand: its links,
    inward: Reals
    outward: Reals
    lead: Fan
    shut: Fan
    higher: Fan
    wedge: Fan
    swirl: Fan
    moved: Fan
    coupled: Reals
    coupled_rows: Indices
    # its transport,
    free: Plane
    leaving: Plane
    lower: Plane
    diagonal: Plane
    upper: Plane
    shift_lower: Plane
    shift_upper: Plane
    shift_speed: Plane
    supply: Plane
    # its sources,
    moments: Doubles
    levels: Doubles
    trial: Doubles
    by_frequency: Row
    sums: Row
    sink_weights: Reals
    saturation: Row
    saturation_power: Row
    saturated_rate: Row
    peak_steepness: Row
    induced: Row
    stresses: Reals
    decay: Row
    decay_stiffness: Row
    decay_by_sum: Row
    decay_by_steepness: Row
    coupling: Row
    strength: Row
    strength_by_skewing: Row
    strength_by_cutoff: Row
    varied_decay: Row
    varied_strength: Row
    growth: Plane
    steady_stiffness: Plane
    stiffness: Plane
    # its interactions,
    tail_start: Indices
    highest_tail: Doubles
    clipped: Plane
    net: Plane
    centre: Plane
    above: Plane
    below: Plane
    handed: Reals
    to_above: Plane
    to_below: Plane
    partials: Reals
    unscaled: Plane
    gained: Plane
    by_half: Plane
    by_own: Plane
    feed: Plane
    weight: Row
    resonance: Reals
    base: Plane
    offered: Plane
    summed: Plane
    # and its iteration.
    energy: Plane
    ratio: Plane
    pivot: Plane
    lag: Plane
    step: Plane
    last_step: Plane
    last_energy: Plane
    start: Plane
    inertia: Plane
    unit: Row
    unknown: Plane
    product: Plane
    surf: Plane
    response: Plane
    basis: Reals
    inverse_squares: Doubles


open_work = opener(Work)
