"""Steps of the engine that any preset can switch on: the local half of a sweep, and the search over components."""

from banppa.steps._gibbs import Gibbs
from banppa.steps._mean_field import MeanField
from banppa.steps._search import Search

__all__ = ["Gibbs", "MeanField", "Search"]
