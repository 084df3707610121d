"""What the rules run, in a module of each rule's name: open stores, call the science, write.

The other modules serve several rules. `write_report` is the package `report`.
"""
