"""Choosing a volatility model and a distribution by an information criterion."""
