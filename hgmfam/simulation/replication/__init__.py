"""The paper's 25 numerical tables and 7 figures, recomputed beside the published values."""
