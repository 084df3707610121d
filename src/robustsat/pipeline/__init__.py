"""Deriving the workflow's jobs from a study, and running them."""
