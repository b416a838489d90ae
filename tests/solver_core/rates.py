"""The split rates of a model, for tests that build a generator without a run."""

from solver_core.events.agenda import Agenda, Period
from solver_core.rates.split import rates_in


def split_rates(model, parameters):
    """The rates under these parameter values, and with each trigger's tests of the time as they are just after 0."""
    return rates_in(Period(Agenda(model, 0.0), 0.0, parameters))
