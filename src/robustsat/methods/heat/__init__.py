"""Hot spots."""
