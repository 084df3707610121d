"""What a study's archives hold and what it asks of them, found before any work."""
