"""Which cells are hot."""
