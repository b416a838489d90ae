"""Other people's files, read in place: the stochastic test suite, published models and a hospital's arrivals."""

import warnings
from dataclasses import replace

import antimony
import libsbml
import numpy as np
import pandas as pd
import pytest
import rebop
from scipy import linalg, stats

import mpmviz as mv
from solver_core import evaluate
from tests.outside_data import DATA, needs

pytestmark = needs("dsmts", "published", "stochss", "tables")

SOLVABLE = [f"{number:05}" for number in range(1, 40)]
slow = pytest.mark.slow


def suite_file(case):
    return DATA / "dsmts" / f"{case}-sbml-l3v1.xml"


def published(name):
    with warnings.catch_warnings(action="ignore"):
        return mv.load(DATA / "published" / name)


def test_a_concentration_in_a_compartment_of_no_dimensions():
    assert published("sbml-semantic-01809.xml").species["S1"] == 2


@pytest.mark.parametrize("case", SOLVABLE)
def test_the_stochastic_test_suite(case):
    expected = pd.read_csv(DATA / "dsmts" / f"{case}-results.csv")
    result = mv.solve(mv.load(suite_file(case)), expected.iloc[:, 0], mv.Series(tolerance=1e-10))
    assert len(result) == 51
    for column in expected.columns[1:]:
        name, _, moment = column.strip().rpartition("-")
        found = [s.mean(name) if moment == "mean" else s.variance(name) ** 0.5 for s in result]
        np.testing.assert_allclose(found, expected[column], rtol=1e-6, atol=1e-5, err_msg=column)


def test_the_suite_gives_the_same_models_in_level_2():
    for case in SOLVABLE:
        document = libsbml.readSBMLFromFile(str(suite_file(case)))
        assert document.setLevelAndVersion(2, 4, False)
        model = mv.load(suite_file(case))
        events = [replace(event, at_start=False) for event in model.events]  # which Level 2 cannot ask for
        assert mv.loads(libsbml.writeSBMLToString(document)) == replace(model, events=events), case


@pytest.mark.parametrize(
    "path",
    [*map(suite_file, ["00006", "00011", "00019", "00028"]), *sorted((DATA / "published").glob("BIOMD*"))],
    ids=lambda path: path.stem,
)
def test_what_the_antimony_library_writes_gives_the_same_distribution(path):
    antimony.clearPreviousLoads()
    assert antimony.loadSBMLFile(str(path)) >= 0
    models = mv.load(path), mv.loads(antimony.getAntimonyString(antimony.getMainModuleName()))
    direct, translated = (mv.solve(model, [30])[-1] for model in models)
    assert len(models[0].events) == len(models[1].events)
    for name in direct.species:
        assert translated.mean(name) == pytest.approx(direct.mean(name), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "until"),
    [
        ("smfsb-sir.xml", 10),
        ("smfsb-ch07-dimer-stoch.xml", 10),
        ("smfsb-ch07-mm-stoch.xml", 50),
        pytest.param("BIOMD0000000573.xml", 1e4, marks=slow),
        pytest.param("BIOMD0000000860.xml", 7200, marks=slow),
    ],
)
def test_a_published_model_is_solved_within_the_tolerance(name, until):
    model = published(name)
    last = mv.solve(model, [until])[-1]
    assert last.error.total <= mv.Series().tolerance
    assert last.probabilities.sum() == pytest.approx(1, abs=mv.Series().tolerance)
    assert mv.loads(model.to_sbml()) == mv.loads(model.to_antimony()) == model


def test_a_rate_that_ignores_its_reactant_stops_without_it():
    last = mv.solve(published("smfsb-ch05-act.xml"), [10])[-1]
    assert len(last.states) == 2
    assert last.mean("A") == pytest.approx((1 - np.exp(-15)) / 3, abs=1e-7)


def test_a_model_in_moles_is_refused():
    with pytest.raises(mv.ModelError, match="'P' is measured in moles"):
        published("smfsb-ch07-dimer-det.xml")


def test_the_lac_operon_stops_at_the_state_limit_and_keeps_what_it_had():
    with pytest.raises(mv.SolverError, match="max_states") as raised:
        mv.solve(published("smfsb-ch07-lac-stoch.xml"), [1000], max_states=20_000, max_seconds=None)
    assert 0 < raised.value.partial[-1].time < 1000


@slow
def test_the_chain_has_its_multinomial_law():
    last = mv.solve(published("tellurium-chain.ant"), [50])[-1]
    one_molecule = np.array([[-0.1, 0.1, 0, 0], [0, -0.5, 0.5, 0], [0, 0.5, -1, 0.5], [0, 0, 0, 0]])
    exact = stats.multinomial.pmf(last.states, 100, linalg.expm(50 * one_molecule)[0])
    assert np.abs(exact - last.probabilities).sum() + 1 - exact.sum() <= last.error.total + 1e-12


def assert_samples_fit(snapshot, samples):
    """By the Dvoretzky-Kiefer-Wolfowitz inequality, a right answer fails once in a million times."""
    for name, drawn in samples.items():
        values, probabilities = snapshot.marginal(name)
        empirical = np.searchsorted(np.sort(drawn), values, side="right") / len(drawn)
        assert np.abs(np.cumsum(probabilities) - empirical).max() < np.sqrt(np.log(2e6) / (2 * len(drawn))), name


def simulate(reactions, initial, until, runs):
    simulator = rebop.Gillespie()
    for reaction in reactions:
        simulator.add_reaction(*reaction)
    ends = [simulator.run(initial, tmax=until, nb_steps=1, rng=seed) for seed in range(runs)]
    return {name: [int(end[name].values[-1]) for end in ends] for name in initial}


@pytest.mark.slow
def test_michaelis_menten_agrees_with_an_independent_simulator():
    reactions = [(0.00166, ["S", "E"], ["SE"]), (1e-4, ["SE"], ["S", "E"]), (0.1, ["SE"], ["P", "E"])]
    samples = simulate(reactions, {"S": 301, "E": 120, "SE": 0, "P": 0}, 50, runs=1000)
    assert_samples_fit(mv.solve(published("smfsb-ch07-mm-stoch.xml"), [50])[-1], samples)


@slow
def test_the_microrna_loop_agrees_with_an_independent_simulator():
    # Nothing can happen until the event sets TF1 to 500 at time 3600, so the simulation starts there.
    target = "TF1target_mRNA"
    reactions = [
        (0.0002 * 500, [], ["miR"]),
        (0.0004, ["miR"], []),
        (0.004 * 500, [], [target]),
        (0.001, [target], []),
        (5e-5, [target, "miR"], ["miR"]),
    ]
    samples = simulate(reactions, {"miR": 0, target: 0}, 3600, runs=20_000)
    assert_samples_fit(mv.solve(published("BIOMD0000000860.xml"), [7200])[-1], samples)


def test_a_week_of_emergency_arrivals_has_the_exact_poisson_law():
    path, leave = DATA / "tables" / "uihc_ed_arrivals_by_hour_of_day.csv", 0.25
    queue = mv.loads(f"=> Patients; arrivals; Patients => ; {leave}*Patients; Patients = 0; arrivals = 1")
    result = mv.solve(queue.with_table("arrivals", path, period=24), range(1, 169))
    mean = 0.0
    for snapshot, rate in zip(result, np.tile(pd.read_csv(path)["mean_arrivals"], 7), strict=True):
        mean = rate / leave + (mean - rate / leave) * np.exp(-leave)
        counts, probabilities = snapshot.marginal("Patients")
        exact = stats.poisson.pmf(counts, mean)
        assert np.abs(exact - probabilities).sum() + 1 - exact.sum() <= snapshot.error.total + 1e-12
    assert result[-1].error.total <= mv.Series().tolerance


@pytest.mark.parametrize("path", sorted((DATA / "stochss").glob("*.sbml")), ids=lambda path: path.stem)
def test_a_stochss_model_opens_as_counts_and_has_the_rates_that_it_writes(path):
    with pytest.raises(mv.ModelError, match=r'amounts="counts".*amounts="moles"'):
        mv.load(path)
    model, document = mv.load(path, amounts="counts"), libsbml.readSBMLFromFile(str(path))
    written = document.getModel()
    assert dict(model.species) == {s.getId(): s.getInitialAmount() for s in written.getListOfSpecies()}
    state = {name: count + 3 for name, count in model.species.items()}
    for transition, reaction in zip(model.transitions, written.getListOfReactions(), strict=True):
        law = libsbml.formulaToL3String(reaction.getKineticLaw().getMath())
        assert evaluate(model.resolve(transition.rate), state) == pytest.approx(evaluate(model.resolve(law), state))
    assert mv.solve(model, [0.01])[-1].error.total <= mv.Series().tolerance


@pytest.mark.parametrize("amounts", [None, "counts", "moles"])
def test_delays_in_bioscrape_s_annotations_are_refused(amounts):
    with pytest.raises(mv.ModelError, match="bioscrape annotation gives a delay"):
        mv.load(DATA / "stochss" / "bioscrape-delay_model.xml", amounts=amounts)


def test_dimerisation_in_moles_converts_to_the_author_s_stochastic_constants():
    with pytest.warns(UserWarning, match="rounded to 301"):
        model = mv.load(DATA / "published" / "smfsb-ch07-dimer-det.xml", amounts="moles")
    assert dict(model.species) == {"P": 301, "P2": 0}
    rates = [float(evaluate(model.resolve(t.rate), {"P": 100, "P2": 10})) for t in model.transitions]
    assert rates == pytest.approx([1.66e-3 * 100 * 100 / 2, 0.2 * 10], rel=1e-3)
