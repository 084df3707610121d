"""What the Snakefile stands on: the surveyed study, the directives that all rules share, and their records."""
