"""The engine: sweeps over shards of sequences, and the plan that strings them into a fit."""
