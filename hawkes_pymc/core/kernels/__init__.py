"""The kernels: how the children of an event are spread over the lag."""
