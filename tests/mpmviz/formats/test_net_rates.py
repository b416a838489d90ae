"""A rate is split in two only where it is forward minus backward."""

import pytest

import mpmviz as mv
from mpmviz.loading import read_model

VALUES = "; A = 5; B = 1; a = 1; b = 2; K = 9; N = 9; compartment V = 2"


@pytest.mark.parametrize(
    ("reaction", "forward", "backward"),
    [
        ("A -> B; a*A - b*B", "a*A", "b*B"),
        ("A => B; a*A - b*B", "a*A", "b*B"),
        ("A -> B; -b*B + a*A", "a*A", "b*B"),
        ("A -> B; V*(a*A - b*B)", "V*(a*A)", "V*(b*B)"),
        ("A -> B; a*(A - B/K)/(1 + A + B)", "a*A/(1 + A + B)", "a*(B/K)/(1 + A + B)"),
        ("2 A -> B; a*A*(A - 1)/2 - b*B", "a*A*(A - 1)/2", "b*B"),
        ("A + B -> 2 B; a*A*B - b*B*(B - 1)", "a*A*B", "b*B*(B - 1)"),
        ("$S -> A; a*S - b*A; S = 1", "a*S", "b*A"),
        ("A -> B; flux; flux := a*A - b*B", "a*A", "b*B"),
    ],
)
def test_a_net_rate_becomes_two_transitions(reaction, forward, backward):
    model, warnings = read_model(f"J: {reaction}{VALUES}")
    there, back = model.transitions
    assert (there.name, there.rate, back.name, back.rate) == ("J", forward, "J_reverse", backward)
    assert dict(back.change) == {name: -step for name, step in there.change.items()}
    assert not warnings


@pytest.mark.parametrize("reaction", ["-> A; a - b*A", "A -> 2 A; a*A - b*A*(A - 1)", "A -> ; a*A - b"])
def test_where_one_direction_uses_up_nothing_the_caller_decides(reaction):
    with pytest.raises(mv.ModelError, match=r"reversible=False.*reversible=True"):
        read_model(reaction + VALUES)
    assert [len(mv.loads(reaction + VALUES, reversible=both).transitions) for both in (True, False)] == [2, 1]
    assert len(read_model(reaction.replace("->", "=>") + VALUES).model.transitions) == 1


@pytest.mark.parametrize(
    "reaction",
    [
        "-> A; 4 - time",
        "A -> 2 A; a*A*(1 - A/K)",
        "-> A; a*(N - A)",
        "A -> ; a*(A - 1)",
        "A -> B; a*A*(N - B)",
        "A -> B; a*A - b*A*B",
        "A -> B; a*A - b",
        "A -> B; a*A*(1 - time/7200)",
        "2 A -> B; a*A*(A - 1)/2",
        "2 A -> B; a*A^2 - a*A",
        "A -> B; max(0, a*A - b*B)",
    ],
)
def test_a_one_way_rate_with_a_minus_sign_stays_as_written(reaction):
    model, warnings = read_model(reaction + VALUES)
    assert [transition.rate for transition in model.transitions] == [reaction.partition("; ")[2]]
    assert not warnings
