"""Likelihoods, which turn records into sparse counts on time nodes that all sequences share."""

from banppa._data.table import Table as Records
from banppa.likelihoods._builtin import EventTimes, IntervalCounts, Likelihood
from banppa.likelihoods._grid import Grid, NodeCounts
from banppa.likelihoods._log_square import expected_log_square

__all__ = ["EventTimes", "Grid", "IntervalCounts", "Likelihood", "NodeCounts", "Records", "expected_log_square"]
