"""The model and the tests of several series, as they are or after a GARCH filter."""
