"""One feature each: its actions, and what ties its widgets to the session."""
