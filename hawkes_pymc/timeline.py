"""The timeline: the one array in which events reach every likelihood.

It is float64 with shape (fields, rows). Rows are events and markers, in order of sequence and
then of time. The markers carry the window, so a likelihood needs nothing else, and history, gaps
and many sequences all take the same loop. A sequence reads::

    NEW  HISTORY...  START  HISTORY...  OPEN  SCORED...  CLOSE  [HISTORY...  OPEN  SCORED...  CLOSE]

Rows after the last CLOSE are padding, and are infinite in every field.

A PROBE whose mark is 1 or -1 begins or ends a stretch that was observed and is not scored, from
which a filter learns.
"""

# Fields. On a NEW row, TYPE holds the number of types. MARK is 0 where there is no mark, and
# is the first of M fields where each event has a mark for each type.
TIME, ROLE, TYPE, MARK = range(4)
# A timeline has places if the MARK of its first row says so: in the plane of a region, or as the
# events give them. A likelihood also needs the density of the background at each.
X, Y, DENSITY = range(4, 7)
IN_PLANE, AS_GIVEN = 1.0, 2.0
#: The TYPE of the START rows in a draw that passed `max_events`.
EXPLOSIVE = 0.5
FIELDS = ("time", "role", "type", "mark")

# Roles. Events come first, so that `role <= HISTORY` finds the rows that excite.
SCORED = 0.0
HISTORY = 1.0
NEW = 2.0  # forget the sequence before
START = 3.0  # the initial excitation enters
OPEN = 4.0  # observation begins
CLOSE = 5.0  # observation ends
PROBE = 6.0  # no event: a place to read off the intensity. Only a trace may be given these
# From here on, this type's rate has another factor. MARK is a step of recovery, or the excess over
# the floor from which magnitudes are recorded.
LEVEL = 7.0

# Parents that are no event. The initial excitation from type s is INITIAL - s.
BACKGROUND, INITIAL, SHOCK = -1, -2, -1000
