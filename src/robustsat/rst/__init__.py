"""The core of RST: signals, clouds, reference fields and indices."""
