"""Likelihoods, which turn records into sparse counts on time nodes that all sequences share."""

from banppa._data.table import Table as Records
from banppa._numerics.log_square import expected_log_square
from banppa.likelihoods._builtin import EventTimes, IntervalCounts, Likelihood
from banppa.likelihoods._grid import Grid, NodeCounts

__all__ = ["EventTimes", "Grid", "IntervalCounts", "Likelihood", "NodeCounts", "Records", "expected_log_square"]
