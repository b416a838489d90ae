"""Makes a `Network` a `Model`: decides what is a count, a parameter or a rule, and turns reactions into transitions."""

from collections import Counter
from collections.abc import Iterator

from mpmviz.formats.amounts import to_amounts
from mpmviz.formats.events import TimedEvent, check_simultaneous, timed_events
from mpmviz.formats.guards import guarded
from mpmviz.formats.net_rates import Sides, net_rate
from mpmviz.formats.network import Network, Reaction, unused_name
from mpmviz.formats.start import Start
from mpmviz.model import Model
from solver_core import Event, Formula, Lookup, ModelError, Symbol, Transition, draw_arguments, substitute, to_text


def assemble(network: Network) -> Model:
    to_amounts(network)
    return _Assembly(network).model()


class _Assembly:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._start = Start(network)
        self._events = timed_events(network, self._start)
        self._counts = self._find_counts()
        self._fixed = {name for name, kind in network.species.items() if kind.fixed}
        self._labels = {self._label(reaction.name) for reaction in network.reactions}
        self._frozen: set[str] = set()  # names that a stoichiometry uses: a later change could not take effect

    def model(self) -> Model:
        network, start = self._network, self._start
        transitions: list[Transition] = []
        for reaction in network.reactions:
            with network.about(reaction.name):
                transitions += self._transitions(reaction)
        parameters, rules = self._parameters_and_rules()
        self._warn_of_fixed_counts(parameters)
        with network.about():
            model = Model(
                species={name: start.value(Symbol(name)) for name in self._counts},  # type: ignore[misc]
                parameters=parameters,
                transitions=transitions,
                rules={name: network.spell(rule) for name, rule in rules.items() if not isinstance(rule, Lookup)},
                tables={name: rule.table for name, rule in rules.items() if isinstance(rule, Lookup)},
                events=[self._event(timed) for timed in self._events],
                name=network.name,
                notes=network.notes,
            )
            early_readers = {self._label(event.name) for event, _ in self._events if event.reads_at_trigger}
            check_simultaneous(model, early_readers, start.expand)
        return model

    def _find_counts(self) -> list[str]:
        """The species of the state. A boundary species is a parameter, unless an event makes it random."""
        species = self._network.species
        counts = {name for name, kind in species.items() if not kind.fixed and name not in self._network.rules}
        for event, _ in self._events:
            for target, value in event.assignments.items():
                reads_counts = self._start.expand(value).names & species.keys() & self._start.changing
                if target in species and (draw_arguments(value) or reads_counts):
                    counts.add(target)
        return [name for name in species if name in counts]

    def _parameters_and_rules(self) -> tuple[dict[str, float], dict[str, Formula]]:
        network, start = self._network, self._start
        set_by_events = {target for event, _ in self._events for target in event.assignments}
        structural = {*network.compartments, *network.stoichiometries} - network.used_names() - set_by_events
        parameters, rules = {}, dict(network.rules)
        for name, formula in sorted(network.initial.items(), key=lambda item: network.lines.get(item[0], 0)):
            if name in self._counts or name in rules or name in structural:
                continue
            constant = start.constant(formula)
            if name in set_by_events or name in network.species or (not constant.names and name not in self._frozen):
                parameters[name] = start.value(formula)
            else:
                rules[name] = constant  # so that it follows `with_parameters`
        return parameters, rules

    def _warn_of_fixed_counts(self, parameters: dict[str, float]) -> None:
        network = self._network
        if used := (self._start.sources(self._counts) & parameters.keys()) - set(network.compartments):
            network.warnings.append(
                f"Initial counts are computed once from {', '.join(sorted(used))}, and do not follow a later change "
                "of a parameter. Change the counts themselves."
            )

    def _label(self, name: str) -> str:
        return self._network.labels.get(name, name)

    def _transitions(self, reaction: Reaction) -> Iterator[Transition]:
        network, label, law = self._network, self._label(reaction.name), reaction.law
        self._start.expand(law)  # counts towards the limit on all formulas
        sides = Sides(self._side(reaction, reaction.reactants), self._side(reaction, reaction.products), self._fixed)
        change = {
            name: sides.products.get(name, 0) - sides.reactants.get(name, 0)
            for name in (*sides.reactants, *sides.products)
            if name not in self._fixed
        }
        for name in (name for name, step in change.items() if step and name in network.rules):
            raise ModelError(f"'{name}' is changed by reaction '{label}' and also set by a rule. Keep one of them.")
        if parts := guarded(law):
            rate, guard = parts
            yield Transition(label, change, network.spell(rate), None if guard is None else network.spell(guard))
            return
        rules = {n: network.rules[n] for n in law.names if n in network.rules and n not in network.species}
        forms = (law, substitute(law, {n: rule for n, rule in rules.items() if not isinstance(rule, Lookup)}))
        net = next(filter(None, (net_rate(f, sides, reaction.reversible, network.compartments) for f in forms)), None)
        if net is None:
            yield Transition(label, change, network.spell(law))
            return
        if not net.is_certain:
            network.warnings.append(
                f"The rate of '{label}' is read as a net rate, so the reaction also runs backward at "
                f'{to_text(net.backward):.200}. If it runs one way only, write => (in SBML, reversible="false").'
            )
        reverse = unused_name(f"{label}_reverse", self._labels)
        network.lines.setdefault(reverse, network.lines.get(reaction.name, 0))
        yield Transition(label, change, network.spell(net.forward))
        yield Transition(reverse, {name: -step for name, step in change.items()}, network.spell(net.backward))

    def _side(self, reaction: Reaction, references: list[tuple[str, Formula]]) -> Counter[str]:
        counts: Counter[str] = Counter()
        for species, stoichiometry in references:
            what = f"The stoichiometry of '{species}' in '{self._label(reaction.name)}'"
            self._start.check_defined(stoichiometry, what)
            if self._start.expand(stoichiometry).names & self._start.changing:
                raise ModelError(f"{what} changes in a run. Write one reaction for each value.")
            value = self._start.value(stoichiometry)
            is_whole = abs(value) < 1e15 and abs(value - round(value)) < 1e-9
            if not is_whole and species not in self._fixed:
                raise ModelError(
                    f"{what} is {value:g}, but counts change by whole numbers. Remove the fractional stoichiometry: "
                    "scale the reaction, or split it into one for each outcome."
                )
            counts[species] += round(value) if is_whole else 1
            self._frozen |= self._start.sources(stoichiometry.names)
        return counts

    def _event(self, timed: TimedEvent) -> Event:
        (event, timing), spell = timed, self._network.spell
        values = {target: spell(value) for target, value in event.assignments.items()}
        every = None if timing.every is None else spell(timing.every)
        return Event(self._label(event.name), spell(timing.first), values, every)
