"""Size and power studies, and the replication of the paper."""
