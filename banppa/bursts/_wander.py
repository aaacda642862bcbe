r"""How much each sequence's rate wanders in ways of its own, and so how much its events should count.

Bin the events, and let :math:`z_d = (x_d - \mu_d) / \sqrt{n_d p}` be how sequence d departs from what is expected of
it, where p is the pooled shape. Poisson noise gives z a variance of 1 in every direction. Each further shape that
sequences share raises it in one direction. Noise of a sequence's own raises it in many: in all alike if it comes in
short bursts, and in the smooth ones, in proportion to :math:`n_d`, if it is slow. So beyond the shared directions the
variance is about :math:`\phi_d = \text{floor} + \text{slope} \cdot n_d`, and an event is worth :math:`1 / \phi_d`.

The directions are found in some sequences and their variance is measured in others. Then chance, and whatever only a
few sequences do, cannot pass for something shared.
"""

import attrs
import numpy as np

from banppa._base.storable import storable
from banppa._base.types import Array
from banppa._data.table import Table
from banppa._numerics.tolerances import SMALL
from banppa.bursts._bins import Masses, binned, even_edges, pooled_density, say_of, watched_in

_BINS = 48  # finer than the shapes that a search can tell apart, and leaving half the directions to show the floor
_FOLDS = 8  # so that directions are found from nearly all the sequences
_FEWEST_SEQUENCES = 12  # with fewer, what is shared cannot be told from what is not
_LARGE = 0.05  # relative variance of a direction that moves about a tenth of a typical sequence's events
# The shared directions end where the variance falls off a cliff: a sheer one, or a lower one with a steep first step.
# Smooth noise falls by less. Its faint tail falls faster, so a faint direction needs a sheer cliff, and must be early.
_CLIFF, _SHEER, _MOST_FAINT = 3.0, 8.0, 6
_STEP = (1.8, 3.0)  # a step is steep if it falls by more than all before it together, taken between these limits
_PLATEAU = 0.5  # it needs no such step after directions that fall more slowly than j to this power. Noise's is about 1
# With no cliff, variances fall about as 1 / j, so direction j stands clear of the next by 1 / j of its variance. Other
# sequences would give the same direction if that gap is this many times the variance's error, which is sqrt(2 / D).
_CLEAR = 4.5
_FEWEST_SHARED = 2  # even so, where any is large the evidence may ask for this many
_STANDS_OUT = 2.5  # times. The first direction of smooth noise is seldom twice the fifth
_LONGEST = 0.1  # slow noise grows with length, so it shows first in this share of the sequences
_NEAR = 8  # directions after the shared ones, in which it is looked for
_WANDERS = 0.45  # of the floor, above it. The longest sequences of Poisson data stay under 0.2
_SURE = 3.0  # standard errors
_NEGLIGIBLE = 0.15  # an excess of variance that widens no interval by more than 7%
_DRIFTS = 0.6  # times the floor. Telling starts from echoes is imperfect, and leaves up to about this much
_UNUSUAL = 2.0  # a sequence with over this many times the usual noise is discounted by the excess
_UNEXPLAINED = 8.0  # and with this many, no shared shape explains it
_FEWEST_EVENTS = 10  # for that to be said of it. Among fewer, two in one bin would be enough
_UNEXPLAINED_SHARE = 0.02  # of the events, above which such sequences would earn shapes of their own


@attrs.frozen(eq=False)
class _Spectrum:
    variances: Array  # (B - 1,) along each direction, in sequences that did not choose it
    eigenvalues: Array  # (B,) the same in those that did: too high, but less noisy
    directions: Array  # (B, B) columns, from all the sequences
    size: float  # the events of a typical sequence
    error: float  # the relative standard error of a variance

    @classmethod
    def of(cls, residuals: Array, totals: Array, say: Array, folds: Array) -> "_Spectrum":
        weighted = residuals * np.sqrt(say / say.sum())[:, None]
        parts = np.array([weighted[folds == fold].T @ weighted[folds == fold] for fold in range(_FOLDS)])
        whole = parts.sum(0)
        values, vectors = (x[..., ::-1] for x in np.linalg.eigh(np.array([whole, *(whole - parts)])))
        variances = np.einsum("fbj,fbj->j", vectors[1:], parts @ vectors[1:])[:-1]
        size, error = say @ totals / say.sum(), np.sqrt(2 * say @ say) / say.sum()
        return cls(variances, values[0], vectors[0], float(size), float(error))

    @property
    def floor(self) -> float:
        return float(self.variances[len(self.variances) // 2 :].mean())

    @property
    def n_large(self) -> int:
        return int((self.variances - self.floor > _LARGE * self.size).sum())

    def level(self, n_shared: int) -> float:
        """The variance after the shared directions. The very next is skipped, since it may be a faint shape's."""
        following = self.variances[n_shared + 1 : n_shared + 5]
        return float(following.mean()) if len(following) else self.floor

    def n_faint(self) -> int:
        """The first few directions that stand out from those after them."""
        first = self.variances[:_FEWEST_SHARED] - self.floor
        return int((first > _STANDS_OUT * max(self.level(_FEWEST_SHARED) - self.floor, self.floor * self.error)).sum())

    def cliff(self) -> int:
        """The directions before the last cliff."""
        excess, own = self.variances - self.floor, self.eigenvalues - self.floor
        for count in range(len(excess) // 2, 0, -1):
            last, below = excess[count - 1], max(self.level(count) - self.floor, self.floor * self.error)
            large = last > _LARGE * self.size
            if (large or count <= _MOST_FAINT) and last > _SHEER * below:
                return count
            fall = own[0] / max(own[count - 1], SMALL)
            steep = own[count - 1] > np.clip(fall, *_STEP) * own[count]
            if large and last > _CLIFF * below and (steep or fall < count**_PLATEAU):
                return count
        return 0


@storable("wander")
@attrs.frozen(eq=False)
class Wander:
    edges: Array  # (B + 1,)
    density: Array  # (B,) the pooled shape
    shapes: Array  # (K, B) densities, whose best mixture is what is expected of a sequence
    directions: Array  # (B, r) further ways in which sequences differ
    floor: float = 1.0
    slope: float = 0.0
    usual: float = 1.0  # the noise of the median sequence, over its phi
    most_if_still: int = 0  # shapes that the evidence may find, if there is no slow noise to mistake for them
    size: float = 0.0  # the events of a typical sequence
    stray: float = 0.0  # the share of the events in sequences that no shared shape explains

    @property
    def most_shapes(self) -> int:
        """That the sequences can be seen to share."""
        return 1 + self.directions.shape[1] if self.slope else self.most_if_still

    @property
    def matters(self) -> bool:
        """Whether the events are anything but Poisson."""
        return self.floor > 1 or self.slope > 0 or self.stray > _UNEXPLAINED_SHARE

    @property
    def drifts(self) -> bool:
        return self.slope * self.size > _DRIFTS * self.floor

    @property
    def overdispersed(self) -> bool:
        """Whether no number of shapes would make them Poisson."""
        return self.floor > 1 or self.drifts

    @classmethod
    def of(cls, records: Table, amounts: Array, shapes: Masses | None = None) -> "Wander | None":
        """What the records show, given the (N,) events that each counts for. None if there are too few.

        :param shapes: Fitted ones. Without them, the shared directions stand for every shape but the pooled one.
        """
        from banppa._numerics.loops.placement import fingerprints

        if np.count_nonzero(records.totals() > 1) < _FEWEST_SEQUENCES:
            return None
        edges = even_edges(records, amounts, _BINS)
        density, domain = pooled_density(records, amounts, edges), records.domain
        if len(density) < _FOLDS:
            return None
        expected = density[None] if shapes is None else shapes(edges) / np.diff(edges)
        now = cls(edges, density, expected, np.zeros((len(density), 0)))
        residuals, totals, n_free = now._residuals(records, amounts)
        keys = fingerprints(np.array(records.offsets, np.int64), np.array(records.times), domain.start, domain.length)
        used = (records.totals() > 1) & (n_free > 0)
        if used.sum() < _FEWEST_SEQUENCES:
            return None
        residuals, totals, n_free, folds = residuals[used], totals[used], n_free[used], keys[used] % _FOLDS
        # At first nothing is known to be shared, so a sequence's noise is judged against its length.
        noise = (residuals**2).sum(1) / (n_free + totals)
        noise /= np.median(noise) + SMALL
        resolved = int(np.sqrt(len(totals) / 2) / _CLEAR)
        for _ in range(2):
            spectrum = _Spectrum.of(residuals, totals, say_of(totals) / np.maximum(noise / _UNUSUAL, 1), folds)
            n_clear = max(min(spectrum.n_large, resolved), _FEWEST_SHARED) if spectrum.n_large else spectrum.n_faint()
            n_shared = max(spectrum.cliff(), n_clear if shapes is None else 0)
            # Directions that were found with error leave some of the shared variance to the others.
            least, doubt = 1 + 2 * n_shared / len(totals) + _NEGLIGIBLE, _SURE * spectrum.error
            floor = spectrum.floor if spectrum.floor > least + doubt / 3 else 1.0
            level, longest = spectrum.level(n_shared), totals >= np.quantile(totals, 1 - _LONGEST)
            near = np.median(((residuals[longest] @ spectrum.directions[:, n_shared + 1 :][:, :_NEAR]) ** 2).mean(1))
            slope = max((level - floor) / spectrum.size, (near - floor) / np.median(totals[longest]))
            # Once seen, slow noise is believed until fitted shapes leave no more than half as much as would show it.
            margin = 1.0 if shapes is None else 0.5
            slope *= level / floor - 1 > margin * (least - 1 + doubt / 2) or near / floor - 1 > margin * _WANDERS
            now = attrs.evolve(
                now, directions=spectrum.directions[:, :n_shared], floor=floor, slope=float(slope), usual=1.0
            )
            noise = now._noise(residuals, totals, n_free)
            now = attrs.evolve(now, usual=max(float(np.median(noise)), 1 / (floor + slope * spectrum.size)))
            noise /= now.usual
        n_large = spectrum.n_large
        # Some shapes are too faint to show here: more, the more sequences and the more large directions there are.
        most = max(n_shared, n_large + max(resolved - _FEWEST_SHARED, 1, n_large // 2))
        return attrs.evolve(
            now,
            most_if_still=1 + most,
            size=spectrum.size,
            stray=float(totals[noise > _UNEXPLAINED].sum() / totals.sum()),
        )

    def _residuals(self, records: Table, amounts: Array) -> tuple[Array, Array, Array]:
        """(D, B) z, and each sequence's events and degrees of freedom."""
        seen, n_bins = binned(records, amounts, self.edges), len(self.density)
        totals, watched = seen.sum(1), watched_in(records, self.edges, np.eye(n_bins))
        masses = watched @ self.shapes.T + SMALL
        weights = totals[:, None] / masses / len(self.shapes)
        for _ in range(30 if len(self.shapes) > 1 else 0):  # EM
            weights *= (seen / (weights @ self.shapes + SMALL)) @ self.shapes.T / masses
        pooled = watched * self.density
        pooled /= pooled.sum(1, keepdims=True) + SMALL
        full = pooled > 0.1 / n_bins  # in a sliver of a bin, one event would look like a burst
        residuals = (seen - watched * (weights @ self.shapes)) * full / np.sqrt(totals[:, None] * pooled + SMALL)
        n_free = full.sum(1) - 1
        return (
            residuals * np.sqrt((n_bins - 1) / np.maximum(n_free, 1))[:, None],
            totals,
            np.where(n_free > 0, n_bins - 1, 0),
        )

    def _noise(self, residuals: Array, totals: Array, n_free: Array) -> Array:
        """(D,) the variance outside the shared directions, over that of a usual sequence of the same length."""
        own = (residuals**2).sum(1) - ((residuals @ self.directions) ** 2).sum(1)
        return own / np.maximum(n_free - self.directions.shape[1], 1) / (self.floor + self.slope * totals) / self.usual

    def worth(self, records: Table, amounts: Array) -> Array:
        """(D,) what an event of each sequence is worth."""
        residuals, totals, n_free = self._residuals(records, amounts)
        noise = self._noise(residuals, totals, n_free)
        # The second factor makes a sequence count for less the further it strays, and not merely for no more.
        excess = np.maximum(noise / _UNUSUAL, 1) * np.maximum(noise / _UNEXPLAINED, 1)
        return 1 / (self.floor + self.slope * totals) / excess

    def unexplained(self, records: Table, amounts: Array) -> Array:
        """(D,) whether no shared shape explains each sequence."""
        residuals, totals, n_free = self._residuals(records, amounts)
        return (self._noise(residuals, totals, n_free) > _UNEXPLAINED) & (totals >= _FEWEST_EVENTS)
