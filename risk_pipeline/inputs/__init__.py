"""Users' files to tidy frames. Private."""
