"""The core does the maths in Numba, on plain arrays. Nothing here knows `Events` or PyMC.

Events arrive as a timeline (see `hawkes_pymc.timeline`), which has a row for each event and for
each edge of the window. A scored event is one whose intensity enters the likelihood, and history
only excites. In costs, n is the number of rows and M the number of types. In formulas, s is a
source type and k a target type. A name such as `by_decay` or `d_decay` holds a derivative with
respect to the decay.
"""
