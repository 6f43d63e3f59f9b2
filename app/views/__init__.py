"""The pictures of a run. They read the session, and change nothing."""
