"""The methods behind `eigenstates`, and the choice among them.

`_routes` decides whether to store the matrix. If so, `_blocks` splits it into blocks that no entry
connects, and picks a method for each: LAPACK (`_direct`), the Lanczos method (`_search`), or the
Lanczos method on an inverse (`_inverse`, `_factors`). Otherwise `_search` works from products
alone, with `_descent` where the diagonal dominates. States are the rows of an array throughout.
"""

from ._request import Request, Stuck, accept
from ._routes import prepare, solve

__all__ = ["Request", "Stuck", "accept", "prepare", "solve"]
