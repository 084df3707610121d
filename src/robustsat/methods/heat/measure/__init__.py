"""How much heat and lava the flagged cells hold."""
