"""Holding events: their rows, when they were watched, and the numeric table that the engine reads."""
