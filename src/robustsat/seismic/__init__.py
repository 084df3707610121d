"""Thermal anomalies against earthquakes. The code measures; it predicts nothing."""
