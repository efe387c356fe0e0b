"""Functions of a spin on the sphere."""
