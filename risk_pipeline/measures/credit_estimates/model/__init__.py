"""Numbers only: frames in, frozen results out."""
