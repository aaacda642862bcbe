"""The small numbers that more than one module needs, each for one purpose."""

TINY = 1e-300
"""Added to a divisor, or to the argument of a log, that may be exactly zero. It changes nothing else."""

SMALL = 1e-100
"""Like :data:`TINY`, where the result may be squared or multiplied again, and must not overflow."""

NO_EVENTS = 1e-9
"""A number of events that stands for none, so that an empty component still has shares that sum to 1."""

ROUNDING = 1e-9
"""The relative error that a few operations on floats can build up. Values this near are the same value."""
