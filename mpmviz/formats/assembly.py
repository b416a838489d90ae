"""Makes a `Network` a `Model`: decides what is a count, a parameter or a rule, and turns reactions into transitions."""

from collections.abc import Iterator

from mpmviz.formats.amounts import to_amounts
from mpmviz.formats.events import model_events, never_fires
from mpmviz.formats.guards import guarded
from mpmviz.formats.net_rates import net_rate
from mpmviz.formats.network import AmbiguousText, Network, Reaction
from mpmviz.formats.rate_rules import solve_rate_rules
from mpmviz.formats.refusals import choice_needed
from mpmviz.formats.sides import Side, counted, net_change
from mpmviz.formats.start import Start
from mpmviz.initial_values import AnyModel, starting_at
from mpmviz.names import unused_name
from solver_core import (
    LARGEST_COUNT,
    TIME,
    Formula,
    Lookup,
    Model,
    ModelError,
    Number,
    Symbol,
    Transition,
    draws_in,
    substitute,
    to_text,
    whole,
)

_UNREMARKED_ROUNDING = 1e-3  # molecules


def assemble(network: Network, amounts: str | None, reversible: bool | None, model_class: type[AnyModel]) -> AnyModel:
    solve_rate_rules(network)
    _write_out_stoichiometries(network)
    to_amounts(network)
    return _Assembly(network, amounts, reversible).model(model_class)


def _write_out_stoichiometries(network: Network) -> None:
    """A name that only the file's syntax needs gives way to its formula."""
    sizes: dict[str, Formula] = {}
    for name in network.stoichiometries - network.used_names(in_stoichiometries=False) - network.set_by_events():
        if name in network.rules:
            sizes[name] = network.rules.pop(name)
            network.initial.pop(name, None)
        elif isinstance(network.initial.get(name), Number):
            sizes[name] = network.initial.pop(name)
    network.rewrite(lambda formula, _: sizes.get(formula.name, formula) if isinstance(formula, Symbol) else formula)


def _is_whole(value: float) -> bool:
    try:
        whole(value, "", "", least=None)
    except ModelError:
        return False
    return True


class _Assembly:
    def __init__(self, network: Network, amounts: str | None, reversible: bool | None) -> None:
        self._network, self._amounts, self._reversible = network, amounts, reversible
        self._start = Start(network)
        self._events = model_events(network, self._start)
        self._counts = self._find_counts()
        self._fixed = {name for name, kind in network.species.items() if kind.fixed}
        self._labels = {self._label(reaction.name) for reaction in network.reactions}

    def model(self, model_class: type[AnyModel]) -> AnyModel:
        network, start = self._network, self._start
        transitions: list[Transition] = []
        for reaction in network.reactions:
            with network.about(reaction.name):
                transitions += self._transitions(reaction)
        parameters, rules = self._definitions()
        with network.about():
            model = model_class(
                species={name: self._initial_count(name) for name in self._counts},  # type: ignore[misc]
                parameters=parameters,
                transitions=transitions,
                rules={name: network.spell(rule) for name, rule in rules.items() if not isinstance(rule, Lookup)},
                tables={name: rule.table for name, rule in rules.items() if isinstance(rule, Lookup)},
                events=self._events,
                name=network.name,
                notes=network.notes,
            )
            self._check_idle_events(model)
            formulas = {name: network.initial[name] for name in (*self._counts, *parameters)}
            return starting_at(model, ((n, network.spell(f)) for n, f in formulas.items() if start.reads_names(f)))

    def _find_counts(self) -> list[str]:
        """The species of the state. A boundary species is a parameter, unless an event makes it random."""
        species = self._network.species
        counts = {name for name, kind in species.items() if not kind.fixed and name not in self._network.rules}
        for event in self._network.events:
            for target in event.assignments.keys() & species.keys() - counts:
                value = self._start.expand(event.assignments[target])
                if draws_in(value) or value.names & species.keys() & self._start.changing:
                    counts.add(target)
        return [name for name in species if name in counts]

    def _definitions(self) -> tuple[dict[str, float], dict[str, Formula]]:
        """The parameters and the rules. A constant that is computed from other constants is a rule."""
        network, start = self._network, self._start
        set_by_events = network.set_by_events()
        unused = set(network.compartments) - network.used_names() - set_by_events
        parameters, rules = {}, dict(network.rules)
        for name, formula in sorted(network.initial.items(), key=lambda item: network.lines.get(item[0], 0)):
            if name in self._counts or name in rules or name in unused:
                continue
            may_be_rule = name not in set_by_events and name not in network.species and start.is_constant(formula)
            if may_be_rule and start.reads_names(formula):
                rules[name] = formula
            else:
                parameters[name] = start.value(formula)
        return parameters, rules

    def _initial_count(self, name: str) -> float:
        network, count = self._network, self._start.value(Symbol(name))
        if name in network.unrounded:
            if abs((exact := self._start.value(network.unrounded[name])) - count) > _UNREMARKED_ROUNDING:
                network.warnings.append(f"'{name}' starts at {exact:.8g} molecules, which is rounded to {count:.0f}.")
        elif 0 < count <= LARGEST_COUNT and not _is_whole(count):
            raise choice_needed(
                f"The initial count of '{name}' is {count!r}, which is not a whole number. Round it if it is a count.",
                "amounts",
                [amounts for amounts in ("counts", "moles") if amounts != self._amounts],
                network.lines.get(name),
            )
        return count

    def _label(self, name: str) -> str:
        return self._network.labels.get(name, name)

    def _transitions(self, reaction: Reaction) -> Iterator[Transition]:
        network, label, law = self._network, self._label(reaction.name), reaction.law
        self._start.expand(law)  # counts towards the limit on all formulas
        reactants, products = self._side(reaction, reaction.reactants), self._side(reaction, reaction.products)
        sides, change = counted(reactants, products, self._fixed), self._change(reactants, products)
        for name in (name for name in change if name in network.rules):
            raise ModelError(f"'{name}' is changed by reaction '{label}' and also set by a rule. Keep one of them.")
        if not change:
            network.warnings.append(
                f"Reaction '{label}' changes no count, so it has no effect. Check its reactants and products."
            )
        if parts := guarded(law):
            rate, guard = parts
            yield Transition(label, change, network.spell(rate), None if guard is None else network.spell(guard))
            return
        rules = {n: network.rules[n] for n in law.names if n in network.rules and n not in network.species}
        forms = (law, substitute(law, {n: rule for n, rule in rules.items() if not isinstance(rule, Lookup)}))
        reversible = reaction.reversible and self._reversible in (None, True)
        net = next(filter(None, (net_rate(f, sides, reversible, network.compartments) for f in forms)), None)
        if net is None:
            yield Transition(label, change, network.spell(law))
            return
        if not net.is_certain and self._reversible is None:
            finding = (
                f"Reaction '{label}' may run one way at its whole rate, or both ways: forward at "
                f"{to_text(net.forward):.100} and backward at {to_text(net.backward):.100}. Write => for one way, or "
                "two reactions for both, or say which is meant."
            )
            refusal = choice_needed(finding, "reversible", (False, True), network.lines.get(reaction.name))
            network.ambiguities.append(AmbiguousText(refusal, "It is taken to run both ways."))
        reverse = unused_name(f"{label}_reverse", self._labels)
        network.lines.setdefault(reverse, network.lines.get(reaction.name, 0))
        yield Transition(label, change, network.spell(net.forward))
        yield Transition(reverse, self._change(products, reactants), network.spell(net.backward))

    def _side(self, reaction: Reaction, references: list[tuple[str, Formula]]) -> Side:
        side: Side = []
        for species, size in references:
            what = f"The stoichiometry of '{species}' in '{self._label(reaction.name)}'"
            self._start.check_defined(size, what)
            if self._start.reads_names(size) or TIME in size.names or draws_in(size):
                side.append((species, size))
            elif _is_whole(value := self._start.value(size)):
                side.append((species, round(value)))
            elif species in self._fixed:
                side.append((species, 1))
            else:
                raise ModelError(
                    f"{what} is {value:g}, but counts change by whole numbers. Remove the fractional stoichiometry: "
                    "scale the reaction, or split it into one for each outcome."
                )
        return side

    def _change(self, reactants: Side, products: Side) -> dict[str, int | str]:
        return {
            name: size if isinstance(size, int) else self._network.spell(size)
            for name, size in net_change(reactants, products).items()
            if name not in self._fixed
        }

    def _check_idle_events(self, model: Model) -> None:
        network = self._network
        for written, event in zip(network.events, model.events, strict=True):
            if not never_fires(model, event):
                continue
            problem = f"Event '{event.name}' never fires, because its trigger is already true at the start."
            if written.states_start or written.trigger.names != {TIME}:  # with other values, it may fire
                network.warnings.append(f"{problem} To fire it at time 0, set t0 (in SBML, initialValue) to false.")
            else:
                question = f"{problem} To fire it at time 0, add ', t0=false' to the trigger. If not, add ', t0=true'."
                line = network.lines.get(written.name)
                network.ambiguities.append(AmbiguousText(ModelError(question, event.name, line), "It does not fire."))
