"""Axes, lengths and edges, and the cells on them. Nothing here knows of velocities, or imports JAX."""
