"""The app's dealings with the system: the display, settings, files and standard dialogs."""
