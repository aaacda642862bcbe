"""Tests mirror the layers of the package. Fixtures that several of them share are in ``support``."""

pytest_plugins = ["support.fits", "support.outputs", "support.tables"]
