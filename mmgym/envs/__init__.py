"""The Gymnasium faces of the engine, and the picture of an episode."""
