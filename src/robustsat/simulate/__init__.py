"""Simulated archives, for rehearsals and tests. No processing code imports this package."""
