"""Plumes as objects, and their tracks."""
