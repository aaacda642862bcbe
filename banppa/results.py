"""The values that a fit's methods return. They are read-only."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import attrs
import numpy as np

from banppa._base.types import Array, read_only
from banppa._data.ids import id_index

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Forecast", "GoodnessOfFit", "Stability"]

_REPEATS = 0.8  # the overlap at which a shape counts as found again


@attrs.frozen(eq=False, repr=False)
class GoodnessOfFit:
    """Whether events are spaced as the model says. :meth:`Fit.check` makes it."""

    uniforms: Array = attrs.field(converter=read_only)
    """The rescaled gaps, which are independent and uniform on (0, 1) under the model. For counts in shared
    intervals, the quantile of each count."""
    statistic: float
    """The Kolmogorov-Smirnov distance of :attr:`uniforms` from the uniform distribution."""
    p_value: float
    passed: bool
    """False when the p-value is below 0.01 and the distance, above 0.01, is also large enough to matter."""
    verdict: str
    """The result in one plain sentence."""

    def __repr__(self) -> str:
        state = "passed" if self.passed else "failed"
        return f"<GoodnessOfFit: {state}, distance {self.statistic:.3f}, p = {self.p_value:.2g}>"


@attrs.frozen(eq=False, repr=False)
class Forecast:
    """The number of events that each of D sequences has still to come. :meth:`Fit.forecast` makes it."""

    ids: tuple[Hashable, ...]
    mean: Array = attrs.field(converter=read_only)
    """(D,) the expected number."""
    low: Array = attrs.field(converter=read_only)
    """(D,) the least whole number in the predictive interval."""
    high: Array = attrs.field(converter=read_only)
    """(D,) the greatest."""
    probability: Array = attrs.field(converter=read_only)
    """(D,) the chance that the interval holds the number: as near to :attr:`level` as whole numbers allow."""
    level: float

    def to_frame(self) -> "pd.DataFrame":
        """A row for each sequence, with the columns ``mean``, ``low``, ``high`` and ``probability``."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in ("mean", "low", "high", "probability")}
        return pd.DataFrame(columns, id_index(self.ids))

    def __repr__(self) -> str:
        return (
            f"<Forecast: {self.mean.sum():,.1f} more events in {len(self.ids):,} sequences, "
            f"with {100 * self.level:g}% intervals>"
        )


@attrs.frozen(eq=False, repr=False)
class Stability:
    """How well each of K shapes repeats in R refits. :meth:`Fit.stability` makes it."""

    component_names: tuple[str, ...]
    similarity: Array = attrs.field(converter=read_only)
    """(R, K) the area that each shape shares with its match: 1 if they are the same, and 0 if it has none."""
    n_components: Array = attrs.field(converter=read_only)
    """(R,) the number of shapes in each refit."""

    @property
    def repeated(self) -> Array:
        """(K,) the share of refits in which each shape has a similarity of at least 0.8."""
        return (self.similarity >= _REPEATS).mean(0)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each shape, with the columns ``repeated``, ``median_similarity`` and ``least_similarity``."""
        import pandas as pd

        columns = {
            "repeated": self.repeated,
            "median_similarity": np.median(self.similarity, axis=0),
            "least_similarity": self.similarity.min(0),
        }
        return pd.DataFrame(columns, pd.Index(self.component_names, name="shape"))

    def __repr__(self) -> str:
        size, width = len(self.similarity), max(map(len, self.component_names))
        lines = [f"Shapes found by each refit: {', '.join(map(str, self.n_components))}"]
        for name, share, values in zip(self.component_names, self.repeated, self.similarity.T, strict=True):
            lines.append(
                f"{name:{width}}  repeats in {round(share * size)} of {size}  "
                f"(similarity: median {np.median(values):.2f}, least {values.min():.2f})"
            )
        return "\n".join(lines)
