"""Moved to hgmfam.joint."""
