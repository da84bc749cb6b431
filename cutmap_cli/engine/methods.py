"""The method behind each name."""

from cutmap_cli.engine.state import Method, State
from cutmap_cli.engine.steering import affords_gradients


def build_method(name: str, state: State) -> Method:
    """The named method, followed by a search of stock values if a free nominal has a `series`."""
    method = _continuous_method(name, state)
    if any(p.series is not None and not p.fixed for p in state.problem.parameters):
        from cutmap_cli.engine.stock.method import Stock

        return Stock(state, method)
    return method


def _continuous_method(name: str, state: State) -> Method:
    """Methods are imported here, one at a time, to keep start-up short."""
    if name == "classic":
        from cutmap_cli.engine.thesis.classic import Classic

        return Classic(state)
    if name == "boundary":
        from cutmap_cli.engine.thesis.boundary import Boundary

        return Boundary(state)
    if name == "box":
        from cutmap_cli.engine.thesis.box import Box

        return Box(state)
    if name != "guided":
        raise ValueError(f"unknown method {name!r}")
    if affords_gradients(state.evaluator, state.design):
        from cutmap_cli.engine.guided.method import Guided

        return Guided(state)
    from cutmap_cli.engine.surrogate.method import SurrogateGuided

    return SurrogateGuided(state)
