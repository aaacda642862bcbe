"""Models of bursts, which tell the events that start something from those that only follow."""

from banppa.bursts._base import Bursts
from banppa.bursts._echoes import Echoes
from banppa.bursts._summary import Burstiness

__all__ = ["Burstiness", "Bursts", "Echoes"]
