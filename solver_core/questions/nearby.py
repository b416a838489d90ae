"""A quick estimate of the law that a model settles to, from the settled law of a model with slightly other rates."""

from solver_core.model.model import Model
from solver_core.questions.chain import Chain
from solver_core.questions.long_run import LASTING
from solver_core.questions.polishing import polished
from solver_core.snapshot import Snapshot

_KEPT_BELOW_TOLERANCE = 1e-8  # less likely states are left out, so that a series of estimates does not gather them


def settled_near(model: Model, near: Snapshot, tolerance: float, max_states: int) -> Snapshot | None:
    """A law that hardly moves under `model`, or None if a few implicit steps from `near` find none.

    It serves only to guide a search. Nothing shows that the model reaches it from its initial counts, so its `error`,
    which is that of `near`, is no bound.
    """
    chain = Chain.of(Snapshot(model, near.time, near.full_states, near.probabilities), max_states)
    most_motion = tolerance / (LASTING * near.time)
    law = polished(chain, near.time, 0.0, most_motion / 4)
    if not law.residual.total <= most_motion:
        return None
    kept = law.probabilities > _KEPT_BELOW_TOLERANCE * tolerance
    return Snapshot(model, near.time, law.states[kept], law.probabilities[kept], near.error)
