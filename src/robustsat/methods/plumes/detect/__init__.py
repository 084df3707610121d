"""Which cells belong to a plume."""
