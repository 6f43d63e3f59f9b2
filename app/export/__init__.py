"""Runs as films, stills and data files, for the window and the command line alike."""
