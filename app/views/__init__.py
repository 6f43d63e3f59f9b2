"""Widgets that show the session."""
