"""Turning files, frames and sequences into checked rows."""
