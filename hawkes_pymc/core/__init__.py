"""Numba maths on plain arrays. Nothing here knows `Events` or PyMC."""
