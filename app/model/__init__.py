"""The window's state, and the way to the engine. No widgets here."""
