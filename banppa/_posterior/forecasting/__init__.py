"""Forecasts. The model gives one, and rehearsals on the fitted sequences show how far to correct it."""
