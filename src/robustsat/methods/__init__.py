"""Detectors, and the quantities that follow from what they detect."""
