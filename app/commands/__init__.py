"""What the commands do. They are imported on use, so that the window starts sooner."""
