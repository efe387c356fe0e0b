"""The compiled modules of src/trajectories."""
