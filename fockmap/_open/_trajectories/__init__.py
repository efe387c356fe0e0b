"""Quantum trajectories. Each is a shape for every ensemble, and a ket in their irreps.

`_keys.py` says how a state is written as a row of integers. `_nodes.py` turns operators into the
small steps that the kernels of `src/trajectories/` apply to such rows, and `_program.py` does so
for a whole equation. `_starts.py` and `_products.py` draw the first ket. A `Job` (`_running.py`)
holds all that as plain arrays, so a thread or another machine can make any run from its number.
`_frames.py` takes fast rotations out of H, and `_ladders.py` watches the cutoffs of modes.
"""

from ._solve import Trajectories, trajectories

__all__ = ["Trajectories", "trajectories"]
