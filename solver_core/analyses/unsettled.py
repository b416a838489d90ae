"""Why a model does not settle. No bound rests on this: it only ends a run that would go on for ever."""

import numpy as np

from solver_core.distribution.envelope import envelope_at
from solver_core.distribution.record import Distribution, values_in
from solver_core.errors import SolverError
from solver_core.formula import DRAWS, Call, Formula, call
from solver_core.model.model import Model

LARGE = 1000  # no count is doubted below this
RISE = 1.2  # of a mean, while the largest count doubles
_SAMPLED, _PHASES = 100, 16
_FURTHER = 4.0 ** np.arange(16)  # times the rise so far
_BALANCED = 1e-9


class GrowthWatch:
    """Raises once a count has grown large, keeps growing, and would not be pushed back however large it became."""

    def __init__(self, first: Distribution, period: float | None) -> None:
        self._means, self._period = _means(first), period
        self._next_look = max(2 * int(first.states.max(initial=0)), LARGE)

    def __call__(self, last: Distribution) -> None:
        if last.states.max(initial=0) < self._next_look:
            return
        before, self._means, self._next_look = self._means, _means(last), 2 * int(last.states.max())
        rises = np.where(self._means > RISE * before + 1, self._means - before, 0.0)
        name, model = last.species[rises.argmax()], last.model
        if not rises.any() or any(name in event.set for event in model.events):
            return
        forever = envelope_at(model, last.origin, np.inf).box[name].high
        if np.isinf(forever).all() and self._is_unchecked(last, name, rises):
            raise SolverError(
                f"'{name}' keeps growing: its mean is {self._means[rises.argmax()]:.4g}, and the rates would not bring "
                "it down at any larger count. Give it a loss that outweighs its gains, or leave it out if it only "
                "counts, and use totals= for that. max_seconds=None goes on regardless.",
                name,
            )

    def _is_unchecked(self, last: Distribution, name: str, rises: np.ndarray) -> bool:
        """Whether the mean change of the count stays at 0 or above, with the whole law moved on along its way."""
        model, cumulative = last.model, np.cumsum(last.probabilities)
        sample = last.full_states[np.searchsorted(cumulative, (np.arange(_SAMPLED) + 0.5) / _SAMPLED * cumulative[-1])]
        way = np.pad(rises, (0, len(model.random_parameters)))
        states = np.concatenate([sample + np.rint(further * way) for further in _FURTHER])
        times = [last.time] if self._period is None else last.time + self._period * np.arange(_PHASES) / _PHASES
        moved = [Distribution.of(model, time, states, np.zeros(len(states))) for time in times]
        flows = np.array([[values_in(law, flow) for law in moved] for flow in _flows(model, name)])
        flows = flows.reshape(-1, len(_FURTHER), _SAMPLED)
        net, gross = flows.sum(axis=(0, 2)), np.abs(flows).sum(axis=(0, 2))
        return bool(((gross > 0) & (net >= -_BALANCED * gross)).all())


def moving_most(earlier: Distribution, later: Distribution) -> str:
    """A sentence on the species whose mean has changed the most, for its size."""
    before, after = _means(earlier), _means(later)
    most = (np.abs(after - before) / (after + before + 1)).argmax()
    return (
        f"The mean of '{later.species[most]}' was {before[most]:.6g} at time {earlier.time:.6g}, and is now "
        f"{after[most]:.6g}."
    )


def _means(snapshot: Distribution) -> np.ndarray:
    return snapshot.probabilities @ snapshot.states


def _flows(model: Model, name: str) -> list[Formula]:
    """For each transition that changes the count: its rate times its mean size."""
    flows: list[Formula] = []
    for transition in model.transitions:
        if name in transition.change:
            size = _on_average(model.resolve(str(transition.change[name]), {}, may_draw=True))
            needs = [f"{other} >= {-step}" for other, step in transition.change.items() if isinstance(step, int)]
            is_on = " && ".join([f"({transition.guard or 'true'})", *needs])
            flow = call("mul", size, model.resolve(transition.rate, {}))
            flows.append(call("piecewise", flow, model.resolve(is_on, {}), 0))
    return flows


def _on_average(formula: Formula) -> Formula:
    """With each draw replaced by its mean, which is the product of its arguments."""
    if not isinstance(formula, Call):
        return formula
    is_draw = formula.function in DRAWS
    return call("mul" if is_draw else formula.function, *map(_on_average, formula.arguments), *[1.0] * is_draw)
