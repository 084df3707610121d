"""From raw files to monthly stacks."""
