"""Adaptive Gauss-Legendre quadrature of a smooth density in one or two dimensions."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import optimize, special

ORDER = 8
NODES, WEIGHTS = legendre.leggauss(ORDER)
TO_SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1))
TO_HALVES = legendre.legvander(np.r_[NODES - 1, NODES + 1] / 2, ORDER - 1) @ TO_SERIES
SHARE_BELOW = legendre.legint(TO_SERIES, lbnd=-1) / WEIGHTS  # a series for each node
NEGLIGIBLE = 35  # nats below the whole mass
STEEP = 12  # nats between neighbouring nodes, beyond which a peak could lie unseen between them


@dataclass
class Grid:
    """Rectangular cells, each with ORDER nodes along each axis."""

    centres: np.ndarray  # cells x axes
    radii: np.ndarray  # cells x axes
    values: np.ndarray  # cells x ORDER [x ORDER], the log density

    @property
    def points(self):
        return nodes_of(self.centres, self.radii)

    @property
    def log_masses(self):
        """Of the nodes, shaped as `values`."""
        axes = self.radii.shape[1]
        volumes = np.log(self.radii).sum(1).reshape(-1, *[1] * axes)
        return self.values + volumes + sum(np.ix_(*[np.log(WEIGHTS)] * axes))

    @property
    def weights(self):
        """Of `points`. They sum to 1."""
        return special.softmax(self.log_masses.ravel())

    def quantile(self, axis, level):
        masses = np.moveaxis(self.weights.reshape(self.values.shape), axis + 1, 1)
        series = SHARE_BELOW @ masses.reshape(len(masses), ORDER, -1).sum(2).T
        centres, radii = self.centres[:, axis], self.radii[:, axis]

        def excess(x):
            within = np.clip((x - centres) / radii, -1, 1)
            return legendre.legval(within, series, tensor=False).sum() - level

        return optimize.brentq(excess, (centres - radii).min(), (centres + radii).max())


def nodes_of(centres, radii):
    axes = centres.shape[1]
    unit = np.array(list(itertools.product(NODES, repeat=axes)))
    return (centres[:, None] + radii[:, None] * unit).reshape(-1, axes)


def evaluate(log_density, centres, radii):
    values = log_density(nodes_of(centres, radii))
    return Grid(centres, radii, values.reshape(-1, *[ORDER] * centres.shape[1]))


def halving_errors(log_masses):
    """What halving each cell along each axis would change, as a share of the whole mass. The log
    density is far smoother than the density, so it is interpolated to the halves' nodes."""
    errors = []
    for axis in range(1, log_masses.ndim):
        lines = np.moveaxis(log_masses, axis, -1)
        halves = np.minimum((lines - np.log(WEIGHTS)) @ TO_HALVES.T, 100)
        change = np.exp(halves) @ np.r_[WEIGHTS, WEIGHTS] / 2 - np.exp(lines).sum(-1)
        errors.append(np.abs(change).reshape(len(lines), -1).sum(1))
    return np.column_stack(errors)


def steps_from_highest(values):
    """The largest fall from each cell's highest node to its neighbours along each axis."""
    cells = np.arange(len(values))
    highest = np.unravel_index(values.reshape(len(values), -1).argmax(1), values.shape[1:])
    steps = np.zeros((len(values), len(highest)))
    for axis, side in itertools.product(range(len(highest)), (-1, 1)):
        neighbour = list(highest)
        neighbour[axis] = np.clip(highest[axis] + side, 0, ORDER - 1)
        fall = values[cells, *highest] - values[cells, *neighbour]
        steps[:, axis] = np.maximum(steps[:, axis], fall)
    return steps


def axes_to_halve(grid, tolerance):
    """An axis for each cell, or -1 where it is fine enough."""
    log_masses = grid.log_masses - special.logsumexp(grid.log_masses)
    errors, steps = halving_errors(log_masses), steps_from_highest(grid.values)
    ceiling = log_masses.reshape(len(steps), -1).max(1) + steps.sum(1)
    unseen = (ceiling > -NEGLIGIBLE) & (steps.max(1) > STEEP)
    coarse = (ceiling > -NEGLIGIBLE) & (errors.max(1) > tolerance)
    return np.select([unseen, coarse], [steps.argmax(1), errors.argmax(1)], -1)


def integrate(log_density, low, high, width, tolerance=1e-9):
    """A grid over the box from `low` to `high`, with no cell's error above `tolerance` of the mass.

    `log_density` takes points in rows. It must be smooth over `width`, the first cells' size; the
    density itself may have any number of peaks that are far narrower."""
    low, high = np.atleast_1d(low, high)
    counts = np.ceil((high - low) / width).astype(int)
    radius = (high - low) / counts / 2
    centres = low + radius * (2 * np.array(list(np.ndindex(*counts))) + 1)
    grid = evaluate(log_density, centres, np.tile(radius, (len(centres), 1)))
    for _ in range(100):
        axes = axes_to_halve(grid, tolerance)
        halved, kept = axes >= 0, axes < 0
        if kept.all():
            return grid
        shift = np.eye(len(low))[axes[halved]] * grid.radii[halved] / 2
        centres = np.vstack([grid.centres[halved] - shift, grid.centres[halved] + shift])
        new = evaluate(log_density, centres, np.tile(grid.radii[halved] - shift, (2, 1)))
        parts = zip(vars(grid).values(), vars(new).values(), strict=True)
        grid = Grid(*(np.concatenate([old[kept], more]) for old, more in parts))
    raise ArithmeticError("the quadrature did not converge")
