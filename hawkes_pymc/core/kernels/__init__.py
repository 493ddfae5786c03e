"""The kernels, each of which says how the children of an event are spread over the lag.

A kernel is one module of compiled functions. Each takes `values`, the kernel's parameters for one
pair of types. Five are required:

- `in_range(values, span)` says whether the values are allowed, for lags up to `span`.
- `density(values, lag)` gives a tuple: the density, and then its derivative in each value.
  `lag` is a float or a vector of eight, on which arithmetic, `math.exp` and `math.log` work.
- `mass(values, lag)` gives the integral of the density up to `lag`, in a tuple of the same kind.
- `mode(values)` is the lag at which the density peaks.
- `reach(values)` is a lag beyond which too little mass is left to matter.

From these, `defaults` makes the passes over a timeline and the draws. A kernel that knows a faster
way defines a function of the same name, and then needs no derivatives in its tuples.
"""
