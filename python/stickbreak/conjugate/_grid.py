"""Any density of one or two parameters, normalised on a grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from stickbreak._base.checks import listed, numbers_in, quoted, require_memory, seed_or_fresh, texts
from stickbreak._base.exceptions import ConvergenceWarning, InputError, PendingWarning
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak.conjugate._exact import ExactPosterior
from stickbreak.conjugate._marginals import Marginal, cell_widths, tabulated
from stickbreak.random import Generator

# With more of the mass at one point, the grid is too coarse.
_MAX_MASS_AT_A_POINT = 0.3
# As a share of the peak. An axis that ends on a higher density may have cut it off.
_MAX_EDGE_HEIGHT = 1e-3


@saved("conjugate.grid_posterior", "names axes logs")
@dataclass(frozen=True, repr=False, eq=False)
class GridPosterior(ExactPosterior):
    """A density on the grid that the ``axes`` span.

    Examples
    --------
    >>> import stickbreak as sb
    >>> import numpy as np
    >>> posterior = sb.conjugate.grid(lambda mu: -0.5 * mu**2, np.linspace(-6, 6, 601))
    >>> round(float(posterior.summary().loc["x", "sd"]), 2)
    1.0
    """

    _names: tuple[str, ...]
    axes: tuple[Floats, ...]
    _logs: Floats

    @property
    def _areas(self) -> Floats:
        return reduce(np.multiply.outer, map(cell_widths, self.axes))

    @property
    def log_evidence(self) -> float:
        """The log of the integral: the evidence, given the log of prior times likelihood."""
        top = self._logs.max()
        return float(top + np.log((np.exp(self._logs - top) * self._areas).sum()))

    @property
    def density(self) -> Floats:
        """The normalised density, with an axis for each parameter."""
        return np.exp(self._logs - self.log_evidence)

    def update(self, log_likelihood: Callable[..., Any]) -> "GridPosterior":
        """The posterior after further data.

        Parameters
        ----------
        log_likelihood : function
            Of the same parameters. It is added to the log density.

        Returns
        -------
        GridPosterior

        Examples
        --------
        >>> import stickbreak as sb
        >>> import numpy as np
        >>> posterior = sb.conjugate.grid(lambda mu: -0.5 * mu**2, np.linspace(-6, 6, 601))
        >>> later = posterior.update(lambda mu: -0.5 * (2 - mu) ** 2)
        >>> round(float(later.summary().loc["x", "mean"]), 2)
        1.0
        """
        logs = self._logs + _evaluate(log_likelihood, self.axes)
        if logs.max() == -np.inf:
            raise InputError("the density is 0 on the whole grid. Move the axes to its support.")
        return replace(self, _logs=logs)._warned()

    def predictive(
        self, simulate: Callable[..., Any], n: int = 10_000, *, seed: int | None = None
    ) -> Any:
        """Draws of new data.

        Parameters
        ----------
        simulate : function
            ``simulate(rng, *parameters)`` gets an array of draws of each parameter, and returns the
            data.
        n : int
            The number of draws.
        seed : int, optional
            The same seed gives the same result.

        Returns
        -------
        object
            What ``simulate`` returns.

        Examples
        --------
        >>> import stickbreak as sb
        >>> import numpy as np
        >>> posterior = sb.conjugate.grid(lambda mu: -0.5 * mu**2, np.linspace(-6, 6, 601))
        >>> round(float(posterior.predictive(lambda rng, mu: rng.normal(mu), seed=1).var()))
        2
        """
        if not callable(simulate):
            raise InputError(f"simulate must be a function, not {quoted(simulate)}.")
        seed = seed_or_fresh(seed)
        return simulate(np.random.default_rng([seed, 1]), *self.sample(n, seed=seed).to_numpy().T)

    def _heights(self) -> list[Floats]:
        density = self.density
        if len(self.axes) == 1:
            return [density]
        return [density @ cell_widths(self.axes[1]), cell_widths(self.axes[0]) @ density]

    def _marginals(self) -> dict[str, Marginal]:
        return dict(zip(self._names, map(tabulated, self.axes, self._heights()), strict=True))

    def _draw(self, n: int, rng: Generator) -> dict[str, Any]:
        """Inverts the distribution function over the cells, and then within one."""
        below = np.cumsum(self.density * self._areas)
        cells = np.unravel_index(
            np.searchsorted(below, rng.uniform(n) * below[-1], side="right"), self._logs.shape
        )
        drawn = {}
        for name, axis, picked in zip(self._names, self.axes, cells, strict=True):
            widths = cell_widths(axis)
            drawn[name] = axis[0] + np.cumsum(widths)[picked] - widths[picked] * rng.uniform(n)
        return drawn

    def _heading(self) -> str:
        sizes = " by ".join(f"{len(axis):,}" for axis in self.axes)
        return f"Posterior on a grid of {sizes} points"

    def _warnings(self) -> list[PendingWarning]:
        pending: list[PendingWarning] = []
        for name, axis, heights in zip(self._names, self.axes, self._heights(), strict=True):
            mass = (heights * cell_widths(axis)).max()
            if mass > _MAX_MASS_AT_A_POINT:
                message = (
                    f"the grid is too coarse for {name!r}: one point holds {mass:.0%} of the mass. "
                    f"Use more points near {axis[np.argmax(heights)]:g}."
                )
                pending.append((message, ConvergenceWarning))
        return pending

    def _blocks(self) -> list[Block]:
        cut = [
            name
            for name, heights in zip(self._names, self._heights(), strict=True)
            if max(heights[0], heights[-1]) > _MAX_EDGE_HEIGHT * heights.max()
        ]
        blocks = super()._blocks()
        if cut:
            blocks.append(
                f"The density of {listed(cut)} is not near 0 at an end of its axis. Widen it, "
                "unless the parameter ends there too."
            )
        return blocks


def _evaluate(function: Callable[..., Any], axes: tuple[Floats, ...]) -> Floats:
    if not callable(function):
        raise InputError(f"the log density must be a function, not {quoted(function)}.")
    points = np.meshgrid(*axes, indexing="ij")
    with np.errstate(divide="ignore"):
        # A function written for single points may broadcast over its data by accident.
        at_middle = function(*(axis[len(axis) // 2] for axis in axes))
        try:
            logs = np.asarray(function(*points), np.float64)
        except (TypeError, ValueError):
            logs = np.empty(0)
        middle = tuple(len(axis) // 2 for axis in axes)
        if logs.shape != points[0].shape or not np.allclose(
            logs[middle], at_middle, equal_nan=True
        ):
            logs = np.vectorize(function, otypes=[np.float64])(*points)
    valid = logs < np.inf
    if not valid.all():
        where = ", ".join(f"{point[~valid][0]:g}" for point in points)
        raise InputError(
            f"the log density is {logs[~valid][0]} at ({where}). Return -inf outside the support, "
            "and keep the axes off any point where the density is infinite."
        )
    return logs


@names_its_keywords
def grid(
    log_density: Callable[..., Any], *axes: Any, names: Sequence[str] | None = None
) -> GridPosterior:
    """Normalise a log density of one or two parameters, by the trapezoid rule.

    Parameters
    ----------
    log_density : function
        With one argument for each axis. It gets arrays if it can take them, and otherwise single
        numbers.
    *axes : vector
        The grid's points for each parameter.
    names : list of str, optional
        The parameters' names.

    Returns
    -------
    GridPosterior

    Examples
    --------
    >>> import numpy as np, stickbreak as sb
    >>> axis = np.linspace(0, 1, 501)
    >>> posterior = sb.conjugate.grid(lambda p: 7 * np.log(p) + 13 * np.log1p(-p), axis)
    >>> round(float(posterior.summary().loc["x", "mean"]), 3)
    0.364
    """
    if len(axes) not in (1, 2):
        raise InputError(
            f"grid takes one or two axes, not {len(axes)}. For more, use mcmc.metropolis."
        )
    points = tuple(numbers_in("an axis", axis) for axis in axes)
    if any(axis.ndim != 1 or len(axis) < 3 or np.diff(axis).min() <= 0 for axis in points):
        raise InputError("each axis must hold at least three rising numbers, as np.linspace makes.")
    labels = ("x", "y")[: len(axes)] if names is None else tuple(texts("names", names))
    if not len(labels) == len(set(labels)) == len(axes):
        raise InputError(f"names must hold one name for each axis, not {quoted(names)}.")
    shape = tuple(map(len, points))
    require_memory(64.0 * np.prod(shape, dtype=float), f"a grid of {shape}", "Use fewer points.")
    return GridPosterior(labels, points, np.zeros(shape)).update(log_density)
