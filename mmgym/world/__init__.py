"""Buildings, walks, obstacles, the path map and the tracer."""
