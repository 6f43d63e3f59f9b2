"""Numbers and messages as text, for the window and the command line alike."""
