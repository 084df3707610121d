"""Ash and aerosol plumes."""
