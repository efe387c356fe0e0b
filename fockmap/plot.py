"""Pictures of states and results, drawn with Matplotlib.

Each function draws on the axes `ax`, or on those of a new figure, and returns the axes. Matplotlib
is imported only when one is called.
"""

from ._plot import expectations, populations, sphere

__all__ = ["expectations", "populations", "sphere"]
