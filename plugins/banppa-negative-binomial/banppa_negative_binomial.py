"""A likelihood for banppa under which counts vary more than Poisson counts do."""

import attrs

import banppa
from banppa.likelihoods import IntervalCounts, Likelihood
from banppa.priors import hyperparameter


@attrs.frozen
class NegativeBinomial(IntervalCounts):
    r"""A count with mean :math:`\mu` has variance :math:`(1 + \text{excess})\,\mu`.

    That is so when items arrive in batches, as those of one order do. A Poisson model takes each large batch for
    evidence of a narrow shape.
    """

    excess: float = hyperparameter(1.0, bounds=(1e-3, 1e4))
    """Learnt. At its lower bound the counts are as good as Poisson."""

    def variance_to_mean(self) -> float:
        return 1 + self.excess


@banppa.hookimpl
def banppa_likelihoods() -> dict[str, type[Likelihood]]:
    return {"negative-binomial": NegativeBinomial}
