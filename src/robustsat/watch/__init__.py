"""Near real time: scoring scenes as they arrive, and alerts."""
