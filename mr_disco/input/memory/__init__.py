"""Documents that a Python program holds: iterables, sparse matrices and frames. `sources` is the way in."""
