"""Volcanoes at a glance, and a page for each: shared by the report, the watcher and `robustsat overview`."""
