"""Everything that is written under a study's results folder, and how it is read back."""
