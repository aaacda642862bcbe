r"""The lag between an event and its record, as one linear map from rates of events to rates of records.

Let :math:`H(x) = E\,(x - \text{lag})_+`. An event that is uniform in the bin (a, b) is recorded before time c with
chance :math:`(H(c - a) - H(c - b)) / (b - a)`. Events happen only in the window, and a record that would fall outside
it is lost, or on a circle comes round.
"""

from functools import lru_cache

import attrs
import numpy as np

from banppa._base.errors import ConfigurationError
from banppa._base.remedies import named, setting
from banppa._base.types import Array
from banppa._data.table import Domain
from banppa._data.warp import Warp
from banppa._numerics.integrals import Integrals
from banppa.likelihoods._nodes import Nodes, Tally

# Even in the logit, so that tails are followed to one event in a million, in steps of under 3% of what is left.
LEVELS = 1 / (1 + np.exp(-np.linspace(-14, 14, 1025)))
_SHARES = (LEVELS - LEVELS[0]) / (LEVELS[-1] - LEVELS[0])
MOST_BINS = 1024  # the map is dense. No fit has this many nodes, but scores use more, which then share bins
_MOST_TURNS = 4  # of a period. Records that lag by more are spread evenly around it


@attrs.frozen
class Lags:
    """A distribution that is uniform between its quantiles at ``LEVELS``."""

    quantiles: tuple[float, ...] = attrs.field(repr=False)

    def _excess(self, x: Array) -> Array:
        """H, which is quadratic between quantiles."""
        knots = np.array(self.quantiles)
        gaps = np.diff(knots)
        at_knots = np.append(0, (gaps * (_SHARES[1:] + _SHARES[:-1]) / 2).cumsum())
        inverse_densities = np.append(gaps / np.diff(_SHARES), np.inf)
        x = np.maximum(x, knots[0])
        at = np.searchsorted(knots, x, side="right") - 1
        past = x - knots[at]
        return at_knots[at] + past * (_SHARES[at] + past / (2 * inverse_densities[at]))

    def transfer(self, edges: Array, domain: Domain) -> Array:
        """(B, B) the chance that an event in each bin is recorded in each bin."""

        def moved(by: float) -> Array:
            before = -np.diff(self._excess(edges + by - edges[:, None]), axis=0) / np.diff(edges)[:, None]
            return np.maximum(np.diff(before), 0)

        if not domain.periodic:
            return moved(0.0)
        reach = np.clip(np.array(self.quantiles)[[0, -1]] / domain.length, -_MOST_TURNS, _MOST_TURNS)
        near = np.sum([moved(turn * domain.length) for turn in np.arange(np.floor(reach[0]), reach[1] + 1)], axis=0)
        return near + np.outer(np.maximum(1 - near.sum(1), 0), np.diff(edges) / domain.length)


@attrs.frozen(eq=False)
class Blur:
    """Lags, acting on functions that are known at G even nodes. Runs of nodes make up B bins."""

    cuts: Array  # (B + 1,) the first node of each bin, and G
    transfer: Array  # (B, B)

    def forward(self, values: Array) -> Array:
        """(K, G) rates of records, from those of events."""
        sizes = np.diff(self.cuts)
        return np.repeat(np.add.reduceat(values, self.cuts[:-1], axis=1) @ self.transfer / sizes, sizes, axis=1)

    def backward(self, values: Array) -> Array:
        """The transpose of :meth:`forward`."""
        sizes = np.diff(self.cuts)
        return np.repeat((np.add.reduceat(values, self.cuts[:-1], axis=1) / sizes) @ self.transfer.T, sizes, axis=1)


@lru_cache(maxsize=4)  # every shard asks for the same one
def blur_of(lags: Lags, warp: Warp, n_nodes: int) -> Blur:
    cuts = np.linspace(0, n_nodes, min(n_nodes, MOST_BINS) + 1).astype(np.int64)
    return Blur(cuts, lags.transfer(warp.times(cuts / n_nodes), warp.domain))


@attrs.frozen(eq=False, slots=False)
class LaggedIntegrals(Integrals):
    """Integrals of the rate of records, as a linear map of the rate of events."""

    blur: Blur

    def integrate(self, values: Array) -> Array:
        return super().integrate(self.blur.forward(values))

    def spread(self, amounts: Array) -> Array:
        return self.blur.backward(super().spread(amounts))


def lagged(spans: Integrals, lags: Lags, nodes: Nodes) -> Integrals:
    if nodes.exact:
        raise ConfigurationError(
            setting("n_nodes", "exact") + " puts a node at the time of each event, which a likelihood with lags leaves "
            "unknown. Leave out " + named("n_nodes") + ", or give a number."
        )
    return LaggedIntegrals(spans.matrix, spans.widths, blur_of(lags, nodes.warp, len(nodes.widths)))


def lagged_tally(tally: Tally, lags: Lags | None, nodes: Nodes) -> Tally:
    """Counts at the times of their records, made to speak of the times of their events."""
    if lags is None:
        return tally
    size, edges = len(nodes.widths), np.append(0, nodes.widths.cumsum()).clip(0, 1)
    spans = tally.spans or Integrals.between(
        nodes.widths, np.arange(size), edges[:-1], edges[1:], np.full(size, float(size)), size
    )
    return attrs.evolve(tally, spans=lagged(spans, lags, nodes))
