"""Estimators, tests and their calibration: arrays in, arrays out, a sorted sample a row."""
