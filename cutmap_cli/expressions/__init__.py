"""Text to one shared graph, and the graph to values, gradients and enclosures."""
