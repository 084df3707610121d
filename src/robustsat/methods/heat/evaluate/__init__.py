"""How well a method finds and measures heat."""
