"""The statsmodels face of the package: models, results, tests, summaries and comparison."""
