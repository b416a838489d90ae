"""Antimony text, translated to SBML by the antimony library and read from there."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from mpmviz.formats import limits
from mpmviz.formats.antimony.outline import PLACEHOLDER, Outline
from mpmviz.formats.antimony.statements import joined
from mpmviz.formats.network import AmbiguousText, Network, identifier
from solver_core import ModelError

_FORMS = (
    "Write a reaction as 'name: A + B => 2 C; rate' or, with one side empty, '=> A; rate', "
    "a value as 'k = 0.5' and a rule as 'V := 1 + time'."
)


def read_antimony(text: str, amounts: str | None) -> Network:
    limits.check_limit(len(text), limits.MAX_ANTIMONY_CHARACTERS, "characters")
    outline = Outline(text)
    if not outline.sources:
        raise ModelError("The model is empty. Give at least one reaction, such as '=> X; 1; X = 0'.", "text")
    with ThreadPoolExecutor(1) as pool:
        translation = pool.submit(_translate, outline.text)
        from mpmviz.formats.sbml.reader import Origin, read_sbml  # slow to import, so do it while the child works

        answer = translation.result()
    if "error" in answer:
        raise _explained(answer["error"], outline)
    masks = outline.masks
    origin = Origin(masks.name_of, masks.line_of, masks.formula_of, lambda id: id.split("_")[-1] in outline.with_t0)
    network = read_sbml(answer["sbml"], amounts, origin)
    for placeholder in [name for name in network.species if name.endswith(PLACEHOLDER)]:
        del network.species[placeholder], network.initial[placeholder]
    name = masks.name_of(answer["name"])
    network.name = "" if name == "__main" else outline.titles.get(name, name)
    _check_main_model(name, outline, network)
    network.notes = "\n".join(outline.notes)
    network.spellings = outline.formulas.spellings
    network.timed = outline.timed
    network.warnings += outline.warnings
    network.ambiguities += outline.ambiguities
    actions = [*(reaction.name for reaction in network.reactions), *(event.name for event in network.events)]
    for name in actions:
        if name in outline.titles and name.rstrip("_") == identifier(outline.titles[name]).rstrip("_"):
            network.labels[name] = outline.titles[name]
    return network


def _check_main_model(name: str, outline: Outline, network: Network) -> None:
    """The library takes the last starred model, or else the statements outside all models, or else the last model."""
    unused = sorted(outline.unused_models - {name})
    if outline.outside and (name in outline.starred or (unused and not network.species)):
        model = name if name in outline.starred else unused[0]
        question = f"A statement stands outside 'model {model}'. Move it between that line and 'end', or remove it."
        refusal = ModelError(question, line=outline.outside[0].line)
        if not network.species:
            raise refusal
        network.ambiguities.append(AmbiguousText(refusal, "It is left out."))
    elif unused and outline.starred != [name]:
        read = "the statements outside them" if name == "__main" else f"'{name}'"
        question = (
            f"The text holds more than one model: {', '.join(f'{other!r}' for other in unused):.200} and {read}. "
            f"Mark only the one to solve with a star, as in 'model *{unused[0]}', or remove the others."
        )
        network.ambiguities.append(AmbiguousText(ModelError(question), f"The model is taken to be {read}."))


@lru_cache(maxsize=16)  # an edit to a number or a formula seldom changes the outline
def _translate(outline: str) -> dict[str, str]:
    package = find_spec("antimony")
    if package is None or package.origin is None:
        raise ModelError("Antimony text needs the 'antimony' package, which is not installed. Install it, or use SBML.")
    program, folder = Path(__file__).with_name("process.py"), Path(package.origin).parents[1]
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-S", str(program), str(folder)],
            input=outline.encode("ascii", errors="replace"),
            capture_output=True,
            timeout=limits.MAX_ANTIMONY_SECONDS,
            check=True,
        )
    except subprocess.TimeoutExpired:
        raise ModelError(
            f"The antimony library took more than {limits.MAX_ANTIMONY_SECONDS} s on this model, which is the limit. "
            "Make the model smaller, or give it as SBML."
        ) from None
    except subprocess.CalledProcessError as error:
        reason = error.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {error.returncode}"
        raise ModelError(
            f"The antimony library failed on this model ({reason:.200}). Write it without submodels, or as SBML."
        ) from None
    return dict(json.loads(child.stdout.splitlines()[-1]))


def _explained(message: str, outline: Outline) -> ModelError:
    """The library's complaint about the outline, in terms of the user's text."""
    place = re.match(r"Error in model string, line (\d+):\s*", message)
    detail = message[place.end() :] if place else message
    source = outline.sources[min(max(int(place[1]), 1), len(outline.sources)) - 1] if place else None
    if source and re.search("syntax error|Unparseable", message):
        return ModelError(f"Cannot read '{joined(source.tokens):.200}'. {_FORMS}", line=source.line)
    line = source.line if source else None
    if finding := re.search(r"\nReference:.*\n (?!Errors that follow)(.+)", detail):  # libsbml checked the result
        detail, line = finding[1], outline.masks.line_of(finding[1])
    detail = " ".join(outline.masks.message_of(detail).split())
    return ModelError(f"{detail:.500}".rstrip(".") + ". Change the model so that each name has one meaning.", line=line)
