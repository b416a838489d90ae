"""The statements that do not change the dynamics: ontology terms, uncertainties, drawings and interaction arrows."""

from collections.abc import Container

from solver_core import ModelError

_UNCERTAINTY = (
    "mean median mode variance stdev standardDeviation standardError coefficientOfVariation kurtosis skewness "
    "sampleSize range confidenceInterval credibleInterval interquartileRange distribution externalParameter"
)
_DRAWING = (
    "layout autolayout position pos size x y width height shape style color fillcolor linecolor fontcolor linewidth "
    "font fontsize fontstyle fontweight species_end reaction_end b1 b2"
)
_ATTRIBUTES = {"charge", "formula", *_UNCERTAINTY.split(), *_DRAWING.split()}
_OF_A_WHOLE_MODEL = {"model", "species", "reaction", "compartment"}
_INTERACTIONS = (["-", "|"], ["-", "o"], ["-", "("])


def is_decoration(texts: list[str], submodels: Container[str], words: Container[str]) -> bool:
    """`words` are those of the whole text. After the name of a submodel, a dot leads to one of its own names."""
    if texts[-3:-1] in _INTERACTIONS and not {"=", ":="} & set(texts):
        return True
    path = texts[0].split(".")
    if texts.count("=") > 1 or len(path) == 1:
        return False
    if path[-1] == "sboTerm":
        return True
    is_known = path[0] in words or path[0] in _OF_A_WHOLE_MODEL
    while len(path) > 1 and path[0] in submodels:
        del path[0]
    owner, *attributes = path
    if attributes == ["size"] and "{" not in texts:  # a drawing's size is a pair
        value = " ".join(texts[2:])
        raise ModelError(f"{texts[0]} is the size of a drawing. To give '{owner}' a size, write {owner} = {value:.60}.")
    return is_known and not _ATTRIBUTES.isdisjoint(attributes)
