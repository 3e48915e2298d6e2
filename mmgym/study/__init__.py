"""Numbers only: play, tune, score and search."""
