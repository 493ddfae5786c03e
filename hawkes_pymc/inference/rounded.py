"""How a fit allows for times that were rounded."""

from hawkes_pymc.data import rounding
from hawkes_pymc.data.events import Events
from hawkes_pymc.inference.request import Request


def with_rounding(request: Request) -> Request:
    """Sample the true times, or let one uniform draw stand for them if it can, or refuse."""
    built, process = request.built, request.process
    if isinstance(built.data, Events) and not rounding.is_placed(built.data):
        # A user's `pm.Model` may hold a value for each event, so their order must stay.
        built = built.observing(rounding.placed(built.data, in_order=True))
    request, events = request._replace(built=built), built.data
    if not rounding.is_placed(events) or rounding.is_fine(events):
        return request
    if process.name == "poisson" and not process._baseline.varies:  # no time matters
        return request
    obstacle = process.against_latent_times
    if not obstacle and (
        built.parents or built._has_steps or (built.latents and not built.is_hybrid)
    ):
        obstacle = "parents, or other variables of your own for each event"
    if not obstacle and request.method in ("nuts", "gibbs"):
        return request._replace(method="gibbs", moves_times=True)
    if not rounding.is_coarse(events):
        return request
    raise rounding.refusal(
        events,
        f"The true times cannot be sampled in a model with {obstacle}."
        if obstacle
        else f"Only a sampler allows for that, so leave method={request.method!r} out.",
    )
