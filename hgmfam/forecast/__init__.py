"""The forecast engine: the filter, innovations, simulated paths and the risk ahead."""
