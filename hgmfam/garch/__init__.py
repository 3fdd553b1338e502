"""Everything that touches arch: its distribution, diagnostics, rolling forecasts, backtests."""
