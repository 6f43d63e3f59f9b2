"""What to draw, as plain data. The window and the exporters draw the same figures."""
