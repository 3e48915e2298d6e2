"""An image-method ray tracer for extruded footprints on flat ground."""
