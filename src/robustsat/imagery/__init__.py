"""Scenes, their grid and instruments, and the geometry and physics behind them."""
