"""Linear sketches of a graph, vertex by vertex. Internal: use `kcert.GraphSketch`."""
