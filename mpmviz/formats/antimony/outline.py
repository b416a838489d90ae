"""Rewrites Antimony text as the outline that the antimony library is given: structure only, one statement a line.

Names and formulas are masked. Strings are left out, so the library is never told the name of a file.
"""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from mpmviz.formats import limits
from mpmviz.formats.antimony.decorations import is_decoration
from mpmviz.formats.antimony.formulas import FormulaReader
from mpmviz.formats.antimony.kinds import (
    DECLARATIONS,
    LINKS,
    assigned_in,
    defined_in,
    event_start,
    is_comparison,
    is_end,
    is_formula,
    is_submodel,
    is_synonym,
    label_length,
    lists_species,
    model_name,
    species_in,
    starts_with,
)
from mpmviz.formats.antimony.masks import Masks
from mpmviz.formats.antimony.semicolons import values_after_events
from mpmviz.formats.antimony.statements import ARROWS, Statement, Token, closing, is_operand, joined, split, statements
from mpmviz.formats.antimony.units import defined_units, implied_units, in_ascii, unit_of
from mpmviz.formats.events import TIMED
from mpmviz.formats.limits import check_limit
from mpmviz.formats.network import MOLAR_UNIT, AmbiguousText
from mpmviz.formats.refusals import algebraic_rule
from mpmviz.names import unused_name
from solver_core import TIME, ModelError

_OPTIONS = {"t0", "priority", "fromTrigger", "persistent", "timeconv", "extentconv"}
PLACEHOLDER = "placeholder0x"  # a species that only the library needs


@dataclass
class _Module:
    depth: int = 0  # of submodels within submodels
    labels: set[str] = field(default_factory=set)
    size: Counter[str] = field(default_factory=Counter)  # statements and reactions, with submodels written out


class Outline:
    def __init__(self, text: str) -> None:
        self.sources: list[Statement] = []  # for each line of the outline
        self.titles: dict[str, str] = {}  # from `name is "title"`
        self.timed: set[str] = set()
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.ambiguities: list[AmbiguousText] = []
        self.unused_models: set[str] = set()  # defined, and never made a submodel
        self.starred: list[str] = []  # the models that are marked as the main one
        self.outside: list[Statement] = []  # the statements that are in no model
        self.with_t0: set[str] = set()  # the masked names of the events that say whether they fire at the start
        self._lines: list[str] = []
        self._listed = _within_limits(statements(text))
        self._words = {token.text for statement in self._listed for token in statement.tokens}
        defined = {name for statement in self._listed for name in defined_in(statement.tokens)}
        self._assigned = {name for statement in self._listed for name in assigned_in(statement.tokens)}
        self._models = set(filter(None, (model_name(statement.tokens) for statement in self._listed)))
        self._submodels = {s.tokens[0].text for s in self._listed if is_submodel(s.tokens, self._models)}
        self.masks = Masks(defined, bool(self._submodels) or any(is_synonym(s.tokens) for s in self._listed))
        self._units = defined_units(self._listed)
        self.formulas = FormulaReader(defined, self._units | implied_units(self._listed))
        self._modules = {"": _Module()}
        self._module = self._modules[""]
        self._unnamed: Counter[str] = Counter()
        self._at = 0
        while self._at < len(self._listed):
            self._current = self._next()
            try:
                self._statement(self._current.tokens)
            except ModelError as error:
                error.line = error.line or self._current.line
                raise
        if self._module is not self._modules[""]:
            raise ModelError("The model is never closed. Add a line with 'end'.", line=self.sources[-1].line)
        self.ambiguities += values_after_events(self._listed)

    @property
    def text(self) -> str:
        return "\n".join(self._lines) + "\n"

    def _next(self) -> Statement:
        self._at += 1
        return self._listed[self._at - 1] if self._at <= len(self._listed) else Statement([], self._current.line, False)

    def _emit(self, line: str) -> None:
        self._lines.append(line)
        self.sources.append(self._current)
        if self._module is self._modules[""] and not line.startswith("unit "):
            self.outside.append(self._current)
        self._grow(Counter(statements=1 + line.count(",") * ("(" not in line)))

    def _grow(self, size: Counter[str]) -> None:
        self._module.size += size
        check_limit(self._module.size["statements"], limits.MAX_DEFINITIONS, "statements, with submodels written out")
        check_limit(self._module.size["reactions"], limits.MAX_REACTIONS, "reactions")

    def _statement(self, tokens: list[Token]) -> None:
        texts = [token.text for token in tokens]
        if not tokens:
            return
        if any(token.kind == "string" for token in tokens):
            self._annotation(tokens)
        elif starts_with(tokens, "function"):
            self._function(tokens)
        elif is_end(tokens):
            self._statement(tokens[:-1])
            self._end()
        elif starts_with(tokens, "model", "module"):
            self._header(tokens)
        elif starts_with(tokens, "unit"):
            self._emit(in_ascii(" ".join(texts)))
        elif starts_with(tokens, "constraint") or (is_comparison(tokens) and not event_start(tokens)):
            self._constraint(tokens)
        elif any(arrow in texts for arrow in ARROWS):
            self._reaction(tokens)
        elif start := event_start(tokens):
            self._event(tokens[: start - 1], tokens[start:])
        elif texts[1:3] == ["'", "="]:
            self._emit(f"{self._structure(tokens[:1], defines=True)}' = {self._value(tokens[3:])}")
        elif texts[:2] == ["0", "="] or texts[1:4] == [":", "0", "="]:
            raise algebraic_rule(None)
        elif is_submodel(tokens, self._models):
            self._submodel(tokens)
        elif not self._is_decoration(texts):
            self._emit(", ".join(self._assignment(part) for part in split(tokens, ",")))

    def _is_decoration(self, texts: list[str]) -> bool:
        return is_decoration(texts, self._submodels, self._words)

    def _constraint(self, tokens: list[Token]) -> None:
        if tokens[0].text == "constraint":
            self.warnings.append(f"The constraint on line {self._current.line} is not checked.")
            return
        condition = f"{joined(tokens[label_length(tokens) :]):.100}"
        following = self._listed[self._at].tokens if self._current.continues and self._at < len(self._listed) else []
        if is_formula(following) and not is_submodel(following, self._models):
            raise ModelError(
                f"Cannot read '{condition}' as a reaction. Its arrow is => or ->, from left to right. For both "
                "directions, write two reactions, as in 'A => B; k1*A; B => A; k2*B'."
            )
        question = (
            f"'{condition}' on its own neither sets a value nor limits a count. To set a value, write =. To limit a "
            f"count, write the rates that raise it as piecewise(rate, condition, 0). If it is only a remark, write "
            f"'constraint: {condition}'."
        )
        self.ambiguities.append(AmbiguousText(ModelError(question, line=self._current.line), "It is read as a remark."))

    def _annotation(self, tokens: list[Token]) -> None:
        texts = [token.text for token in tokens]
        first = next(at for at, token in enumerate(tokens) if token.kind == "string")
        if "import" in texts[max(first - 1, 0) : first]:
            raise ModelError("import would read another file, which a model may not do. Paste its text in here.")
        if texts[1:2] == ["is"] and len(tokens) == 3:
            self.titles[texts[0]] = _unquoted(texts[2])
        elif texts[1:2] == ["notes"] and (texts[0] == "model" or texts[0] in self._modules):
            self.notes += [_unquoted(token.text) for token in tokens if token.kind == "string"]
        elif texts[1:] == ["notes", f'"{TIMED}"']:
            self.timed.add(texts[0])
        elif not (0 < first <= 3 and all(t.kind == "word" for t in tokens[:first])) and not self._is_decoration(texts):
            raise ModelError(f"{texts[first]:.60} is in quotes, where a name or a number belongs. Remove the quotes.")

    def _function(self, tokens: list[Token]) -> None:
        name = tokens[1].text
        if [token.text for token in tokens[2:3]] != ["("]:
            raise ModelError(f"The function '{name}' has no arguments. Write: function {name}(a, b) formula end")
        end = closing(tokens, 2)
        arguments, body = [joined(part) for part in split(tokens[3:end], ",") if part], tokens[end + 1 :]
        while not is_end(body):
            if self._at >= len(self._listed):
                raise ModelError(f"The function '{name}' is never closed. Add a line with 'end'.")
            body += self._next().tokens
        if name in self.formulas.functions:
            raise ModelError(f"The function '{name}' is defined twice. Keep one.")
        self.formulas.define(name, arguments, body[:-1])

    def _header(self, tokens: list[Token]) -> None:
        at = 2 if tokens[1].text == "*" else 1
        end = closing(tokens, at + 1) if [token.text for token in tokens[at + 1 : at + 2]] == ["("] else at
        if self._module is not self._modules[""]:
            raise ModelError("A model starts inside another. Close the first one with 'end'.")
        self._module = self._modules[tokens[at].text] = _Module()
        self.unused_models.add(tokens[at].text)
        self.starred += [tokens[at].text] * (at == 2)
        self._emit("model " + self._structure(tokens[1 : end + 1]))
        self._statement(tokens[end + 1 :])

    def _end(self) -> None:
        if self._module is self._modules[""]:
            raise ModelError("'end' closes nothing. Remove it, or start the model with 'model name'.")
        self._emit("end")
        self._module = self._modules[""]

    def _submodel(self, tokens: list[Token]) -> None:
        at = label_length(tokens)
        module = self._modules.get(name := tokens[at].text)
        if module is None or module is self._module:
            raise ModelError(f"There is no model '{name}' to use here. Define it above this one.")
        self._module.depth = max(self._module.depth, module.depth + 1)
        check_limit(self._module.depth, limits.MAX_SUBMODEL_NESTING, "levels of submodels")
        self._grow(module.size)
        self.unused_models.discard(name)
        instance, *options = split(tokens[at:], ",")
        parts = [self._structure(instance), *(self._option(option, self._structure) for option in options)]
        if at > 2:  # the library can place a submodel only in a model that uses the default compartment
            self._emit(f"species ${PLACEHOLDER} = 0")
        label = f"{self._label(tokens[:at], 'submodel')}: " if at else ""  # the library names the others _sys0, ...
        self._emit(label + ", ".join(parts))

    def _label(self, tokens: Sequence[Token], kind: str) -> str:
        self._unnamed[kind] += 1
        if len(tokens) > 1 and tokens[0].kind == "word":
            name = tokens[0].text
            if name in self._module.labels:
                raise ModelError(f"The name '{name}' is given twice. Give each {kind} its own name.", name)
            self._module.labels.add(name)
            return self._structure(tokens[:-1], defines=True)
        if tokens:
            raise ModelError(f"'{joined(tokens):.60}' cannot name a {kind}. Start the name with a letter.")
        return self.masks.name(unused_name(f"{kind}_{self._unnamed[kind]}", self._words), self._current.line)

    def _reaction(self, tokens: list[Token]) -> None:
        texts = [token.text for token in tokens]
        start = texts.index(":") + 1 if ":" in texts else 0
        law = self._next().tokens if self._current.continues else []
        ends_model = is_end(law) and len(law) > 1
        is_next_statement = len(split(law, "=", ":=", ":", *ARROWS)) > 1
        if is_next_statement or not (law or (start and texts[0] in self._assigned)):
            if not lists_species(split(tokens, *ARROWS)[-1]):
                raise ModelError(
                    f"'{joined(tokens):.100}' lacks a semicolon. Put one between the products and the rate."
                )
            if is_next_statement:
                raise ModelError(f"The reaction '{joined(tokens):.100}' has no rate. Write it after the semicolon.")
        law, place = self._without_link(law[:-1] if ends_model else law)
        rate = self.masks.formula(self.formulas.read_as_typed(law), self._current.line) if law else ""
        self._grow(Counter(reactions=1))
        self._emit(f"{self._label(tokens[:start], 'reaction')}: {self._structure(tokens[start:])}; {rate}{place};")
        if ends_model:
            self._end()

    def _event(self, label: list[Token], tokens: list[Token]) -> None:
        if len(halves := split(tokens, ":")) != 2:
            raise ModelError(f"Cannot read the event 'at {joined(tokens):.100}'. Write: at time >= 10: X = 5, k = 2")
        trigger, *options = split(halves[0], ",")
        if [token.text for token in trigger[:2]] == ["0", "after"]:
            trigger = trigger[2:]
        if any(token.text == "after" and is_operand(trigger[at]) for at, token in enumerate(trigger[1:])):
            raise ModelError("The event has a delay ('after'). Add the delay to the time in its trigger instead.")
        if trigger and trigger[0].text == "(" and closing(trigger, 0) == len(trigger) - 1:
            trigger = trigger[1:-1]
        head = [self.masks.formula(self.formulas.read_as_typed(trigger), self._current.line, is_condition=True)]
        head += [self._option(option, self._value) for option in options]
        assignments = [self._assignment(part, in_event=True) for part in split(halves[1], ",") if part]
        name = self._label(label, "event")
        if any(option[0].text == "t0" for option in options):
            self.with_t0.add(name.split()[0])
        self._emit(f"{name}: at {', '.join(head)}: {', '.join(assignments)};")

    def _option(self, tokens: list[Token], masked: Callable[[list[Token]], str]) -> str:
        if len(tokens) < 3 or tokens[0].text not in _OPTIONS or tokens[1].text != "=":
            raise ModelError(f"'{joined(tokens):.60}' is not an option. Use one of {', '.join(sorted(_OPTIONS))}.")
        value = joined(tokens[2:]).lower()
        return f"{tokens[0].text} = {value if value in ('true', 'false') else masked(tokens[2:])}"

    def _value(self, tokens: list[Token]) -> str:
        return self.masks.formula(self.formulas.read_as_typed(tokens), self._current.line)

    def _assignment(self, tokens: list[Token], in_event: bool = False) -> str:
        at = next((at for at, token in enumerate(tokens) if token.text in ("=", ":=")), None)
        if at is None:
            if tokens and tokens[0].kind == "number":
                raise ModelError(
                    f"Cannot read '{joined(self._current.tokens):.100}'. Give each number a name, as in k = 0.5, "
                    "and write it with a decimal point, not a comma."
                )
            return self._structure(tokens)
        if at == 0:
            raise ModelError(f"'{joined(tokens):.100}' sets no name. Write the name before it, on the same line.")
        target, sign = self._structure(tokens[:at], defines=not in_event), tokens[at].text
        value, link = self._without_link(tokens[at + 1 :])
        if not value and not in_event and len(self._modules) > 1:
            return f"{target} {sign}"  # clears what a submodel had set
        unit = unit_of(value) or ""
        has_meaning = MOLAR_UNIT.match(unit) or not self._units.isdisjoint([unit, unit.removesuffix("s")])
        if has_meaning and self.formulas.is_unit(unit) and not in_event:
            self._emit(f"{target.split(' in ')[0].split()[-1]} has {in_ascii(unit)}")
        read = (
            self.formulas.read_rule if sign == ":=" else self.formulas.read_as_typed if in_event else self.formulas.read
        )
        return f"{target} {sign} {self.masks.formula(read(value), self._current.line)}{link}"

    def _without_link(self, tokens: list[Token]) -> tuple[list[Token], str]:
        """A formula, and the `in compartment` or `has unit` that may follow it."""
        if len(tokens) > 2 and tokens[-2].text in LINKS and tokens[-1].kind == "word" and is_operand(tokens[-3]):
            link = tokens[-2].text
            owner = in_ascii(tokens[-1].text) if link == "has" else self._structure(tokens[-1:])
            return tokens[:-2], f" {link} {owner}"
        return tokens, ""

    def _structure(self, tokens: Sequence[Token], defines: bool = False) -> str:
        """Tokens outside formulas, with names masked."""
        masked: list[str] = []
        after_name = False
        for at, token in enumerate(tokens):
            precedes_name = at + 1 < len(tokens) and (tokens[at + 1].kind == "word" or tokens[at + 1].text == "$")
            leads = token.text in DECLARATIONS and all(word in DECLARATIONS for word in masked)
            if token.text == "has" and after_name:
                return " ".join([*masked, *(in_ascii(unit.text) for unit in tokens[at:])])
            is_link = token.text in LINKS and after_name and precedes_name
            declares = leads and precedes_name and not (len(tokens) == at + 3 and tokens[at + 1].text in LINKS)
            is_name = token.kind == "word" and not is_link and not declares
            if is_name and token.text == TIME:
                raise ModelError("'time' is the clock, so it cannot be set or be a species. Choose another name.", TIME)
            first_name = defines and "in" not in masked
            masked.append(self.masks.name(token.text, self._current.line, first_name) if is_name else token.text)
            after_name = is_name
        return " ".join(masked)


def _within_limits(found: Iterator[Statement]) -> list[Statement]:
    listed: list[Statement] = []
    species: set[str] = set()
    reactions = events = 0
    for statement in found:
        if statement.tokens or (listed and listed[-1].continues and listed[-1].tokens):
            listed.append(statement)
            reactions += any(token.text in ARROWS for token in statement.tokens)
            check_limit(reactions, limits.MAX_REACTIONS, "reactions", statement.line)
            events += bool(event_start(statement.tokens))
            check_limit(events, limits.MAX_EVENTS, "events", statement.line)
            species.update(species_in(statement.tokens))
            check_limit(len(species), limits.MAX_SPECIES, "species", statement.line)
            check_limit(len(listed), 3 * limits.MAX_DEFINITIONS, "statements and annotations", statement.line)
    return listed


def _unquoted(string: str) -> str:
    try:
        return str(json.loads(string))
    except ValueError:
        return string.strip('`"“”').strip()
