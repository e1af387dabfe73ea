"""The corrections that a localised ensemble can make.

Tapering the members' covariance by a correlation ρ = Σₖ uₖ uₖᵀ is the same as enlarging the ensemble by the products
of every member with every mode uₖ. So a correction is a sum of the members, with weights that vary smoothly in
time and space, and those weights come from a white vector, as the coefficients of 4D-Var do. The gauges' biases
need no run of the model, so they keep their exact prior.
"""

from collections.abc import Mapping
from datetime import timedelta
from itertools import accumulate, pairwise

import numpy as np

from swanda.assimilation.inverse.sizes import MEMBERS
from swanda.assimilation.window import Window
from swanda.controls.control import Control
from swanda.observations.table import GOOD

# The tapers suit an ensemble of this size, and widen with the root of a larger one's.
_USUAL_MEMBERS = 24
_TAPER_HOURS = 6.0
# The taper in time levels off at this. Were it to reach zero, only the gauges' biases could explain a lasting error.
_LASTING = 0.4
_LANDMARKS = 300
_MOST_SPACE_MODES = 12


def draw_members(window: Window) -> np.ndarray:
    """The members' departures ``(member, time, width)`` from the prior's mean. Their own mean is exactly zero.

    A few members cannot part a control that matters from the many that chance has tied to it. So up to a third of
    their degrees of freedom go to the first modes of the foremost controls, which get their exact variance and no
    correlation with the rest. The gauges' biases need no run, and so the members stay the same when a gauge joins.
    """
    prior, count = window.prior, window.settings.members
    entries, modelled, foremost = np.arange(prior.size), list[int](), {}
    for index, (control, block) in enumerate(zip(window.controls, prior.blocks, strict=True)):
        own = prior.part(entries, index)
        modelled += [] if control.of_gauges else own.tolist()
        if control.precedence:
            foremost[control.precedence] = own[block.size * np.linalg.norm(block.root, axis=0).argmax()]
    exact = [foremost[place] for place in sorted(foremost)][: (count + 1) // 3]
    rest = np.setdiff1d(modelled, exact).astype(int)
    draws = np.zeros((count, prior.size))
    draws[:, [*exact, *rest]] = white_members(
        len(exact), len(rest), count, (window.settings.seed, window.span.start)
    )
    return prior.sqrt(draws)


def white_members(exact: int, rest: int, count: int, seed: tuple[int, ...]) -> np.ndarray:
    """White vectors ``(count, exact + rest)``. The ``rest`` have one variance along all the axes that they span."""
    random, rank = np.random.default_rng(seed), min(count - 1 - exact, rest)
    mixed = random.standard_normal((count, exact + rank))
    left = np.linalg.qr(mixed - mixed.mean(0))[0] * np.sqrt(count - 1)
    right = np.linalg.qr(random.standard_normal((rest, rank)))[0]
    return np.hstack([left[:, :exact], left[:, exact:] @ right.T * np.sqrt(rest / max(rank, 1))])


def _gaussian(first: np.ndarray, second: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * (abs(first[:, None] - second) / width) ** 2)


def _modes(points: np.ndarray, landmarks: np.ndarray, width: float, most: int) -> np.ndarray:
    """Modes ``(point, mode)`` of a Gaussian correlation over the ``landmarks``, of unit length at each point."""
    variances, vectors = np.linalg.eigh(_gaussian(landmarks, landmarks, width))
    leading = np.flatnonzero(variances > 0.01 * variances[-1])[-most:]
    modes = _gaussian(points, landmarks, width) @ (vectors[:, leading] / np.sqrt(variances[leading]))
    return modes / np.maximum(np.linalg.norm(modes, axis=1, keepdims=True), 1e-12)


class EnsembleSpace:
    """A control vector is the weights ``(time mode, space mode, member)``, ravelled, and then the biases' own.

    Attributes:
        members: the coefficients ``(member, time, width)`` of each member, about the prior's mean.
        exact: the blocks of the window's prior that belong to the gauges.
        columns: where the members' weights and each of those stand in a vector.
    """

    def __init__(self, window: Window, members: np.ndarray) -> None:
        self.window, self.members = window, members
        settings, grid, table = window.settings.smoother, window.setup.grid, window.table
        widening = np.sqrt(len(members) / _USUAL_MEMBERS)
        hours = settings.taper_time / timedelta(hours=1) if settings.taper_time else _TAPER_HOURS * widening
        self._analysed = min(window.system.n_analysed - window.span.start, len(window.hours))
        analysed = window.hours[: self._analysed]
        # A forecast goes on with the weights of the last analysis.
        fading = _modes(window.hours.clip(max=analysed[-1]), analysed, hours, len(analysed))
        self._in_time = np.column_stack([np.full(len(fading), _LASTING**0.5), (1 - _LASTING) ** 0.5 * fading])

        places = grid.positions().ravel()
        wet = places[np.isfinite(places) & (window.inputs.forcing.depth[0].ravel() > 0)]
        length = settings.taper_length or grid.extent / 2 * widening
        # On a beach every gauge sees the same incoming waves, so only a control of wide reach calls for a taper.
        tapered = settings.taper_length or "wind" in window.controls.names
        self._in_space = np.ones((grid.size, 1))
        if tapered:
            landmarks = wet[:: -(-len(wet) // _LANDMARKS)]
            self._in_space = _modes(np.nan_to_num(places), landmarks, length, _MOST_SPACE_MODES)
        rows = grid.sample(table.x.to_numpy(float), table.y.to_numpy(float))
        self._rows_in_space = (self._in_space[rows.nodes] * rows.weights[..., None]).sum(1)
        self._times = table.before.to_numpy() - window.span.start, table.after.to_numpy() - window.span.start
        self._shape = self._in_time.shape[1], self._in_space.shape[1], len(members)
        self._tapers = {each.name: self._taper(each) for each in window.controls if not each.of_gauges}
        self.exact = [block for block in window.prior.blocks if block.name not in self._tapers]
        sizes = {MEMBERS: int(np.prod(self._shape))} | {
            each.name: each.root.shape[1] * each.size for each in self.exact
        }
        ends = pairwise(accumulate(sizes.values(), initial=0))
        self.columns = {name: slice(*pair) for name, pair in zip(sizes, ends, strict=True)}
        self.size = sum(sizes.values())

    def _taper(self, control: Control) -> np.ndarray:
        """The product of the control's change with each mode in space, as matrices on its coefficients.

        A control that has no place gets the modes' mean over the gauges.
        """
        size = control.covariance.noise_size
        if (
            not control.on_nodes
            or self._shape[1] == 1
            or control.covariance.shape[:2] != self.window.setup.grid.shape
        ):
            used = (self.window.table.status == GOOD).to_numpy()
            mean = self._rows_in_space[used if used.any() else slice(None)].mean(0)
            return mean[:, None, None] * np.eye(size)
        columns = control.changes(np.eye(size)).reshape(size, len(self._in_space), -1)
        flat = columns.reshape(size, -1)
        inverse = np.linalg.pinv(flat @ flat.T, 1e-6, hermitian=True)
        return np.stack(
            [(columns * mode[:, None]).reshape(size, -1) @ flat.T @ inverse for mode in self._in_space.T]
        )

    def weights(self, vector: np.ndarray) -> np.ndarray:
        """The weight ``(..., time, space mode, member)`` of each member's departure from the mean."""
        own = vector[..., : np.prod(self._shape)].reshape(*vector.shape[:-1], *self._shape)
        return np.einsum("tr,...rkm->...tkm", self._in_time, own, optimize=True) / np.sqrt(self._shape[2] - 1)

    def coefficients(self, vector: np.ndarray) -> np.ndarray:
        """The controls' coefficients ``(time, width)``, the prior's mean included."""
        prior, result = self.window.prior, self.window.prior.mean.copy()
        by_mode = self.weights(vector) @ self.members.swapaxes(0, 1)
        for block in prior.blocks:
            if block.name not in self._tapers:
                result[:, block.columns] += block.root @ vector[self.columns[block.name]].reshape(
                    -1, block.size
                )
                continue
            change = np.einsum(
                "tkc,kcd->td", by_mode[..., block.columns], self._tapers[block.name], optimize=True
            )
            # The nearest change that the prior allows: a constant stays constant, and a forecast fades as it should.
            past = block.root[: self._analysed]
            result[:, block.columns] += (
                block.root @ np.linalg.lstsq(past, change[: self._analysed], rcond=1e-3)[0]
            )
        return result

    def sensitivity(self, departures: np.ndarray, by_gauges: Mapping[str, np.ndarray]) -> np.ndarray:
        """G ``(row, size)``: the change in each normalised equivalent for a change in the control vector.

        Args:
            departures: those of the members' normalised equivalents from their mean, ``(member, row)``.
            by_gauges: for each ``exact`` block, the slopes ``(row, mode)`` against its coefficients.
        """
        share = self.window.table.share.to_numpy()[:, None]

        def at_rows(series: np.ndarray) -> np.ndarray:
            return series[self._times[0]] * (1 - share) + series[self._times[1]] * share

        parts = at_rows(self._in_time), self._rows_in_space, departures / np.sqrt(self._shape[2] - 1)
        blocks = [np.einsum("jr,jk,mj->jrkm", *parts).reshape(len(share), -1)]
        for block in self.exact:
            blocks.append(
                np.einsum("jr,jc->jrc", at_rows(block.root), by_gauges[block.name]).reshape(len(share), -1)
            )
        return np.concatenate(blocks, axis=1)

    def spread(self, departures: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """The standard deviation ``(time, ny, nx)`` of a field whose members depart by ``(member, time, ny, nx)``.

        ``covariance`` is the ``weights``' at each time, ``(time, space mode × member, the same)``.
        """
        variance = np.empty((departures.shape[1], len(self._in_space)))
        for time, own in enumerate(covariance):
            members = np.nan_to_num(departures[:, time]).reshape(len(departures), -1).T
            enlarged = (self._in_space[:, :, None] * members[:, None]).reshape(len(members), -1)
            variance[time] = ((enlarged @ own) * enlarged).sum(1)
        return np.sqrt(variance.clip(min=0)).reshape(departures.shape[1:])

    def weight_covariance(self, draws: np.ndarray, size: float) -> np.ndarray:
        """The covariance of the ``weights`` at each time, from ``draws`` of the error and the prior's ``size``."""
        count = self._shape[1] * self._shape[2]
        own = draws[:, self.columns[MEMBERS]].reshape(len(draws), self._shape[0], count)
        at_times = (np.tensordot(modes, own, (0, 1)) for modes in self._in_time)
        return np.stack(
            [
                (1 - share) * size**2 * np.eye(count) + share * each.T @ each / len(draws)
                for share, each in zip(self.fading(), at_times, strict=True)
            ]
        ) / (self._shape[2] - 1)

    def fading(self) -> np.ndarray:
        """The share of what the observations explain that is left at each time of a forecast, and 1 before it."""
        last, shares = self._analysed - 1, []
        for block in self.window.prior.blocks:
            if block.name in self._tapers:
                variance = np.diag(block.correlation).clip(min=1e-30)
                shares.append(block.correlation[last] ** 2 / (variance * variance[last]))
        return np.where(np.arange(len(self._in_time)) > last, np.min(shares, axis=0), 1.0)
