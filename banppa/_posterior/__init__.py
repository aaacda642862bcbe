"""What a fit can say: bands, forecasts, checks, simulations and tables. All of it is computed on demand."""
