"""Numerical routines that know nothing of events or models."""
