"""Moved to `verdict`."""

from hgmfam.evaluation.backtests.verdict import run_tests as run_tests
