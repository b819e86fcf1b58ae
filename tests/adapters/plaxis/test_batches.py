"""A run takes few requests, however many inputs it has, and every value is still read back."""

import pytest

from adapters import Unresolved
from mock_fem.standin.layout import FeatureLayout
from mock_fem.standin.program import Program
from tests.adapters.plaxis.bench import ON, SAND, soil
from tests.adapters.plaxis.conftest import MSF

MOST_REQUESTS = 40
WALL = {"phase": "Excavation", "structure": "Plate_1"}


def requests_of_a_run(monkeypatch, adapter, sample):
    """Return the run's result, and the requests that reached Input and every Output together."""
    programs, answer = [], Program.answer

    def counted(program, *asked):
        programs.append(program)
        return answer(program, *asked)

    with monkeypatch.context() as patch:
        patch.setattr(Program, "answer", counted)
        return adapter.run(sample), len(programs)


@pytest.mark.slow
def test_the_sheet_pile_with_three_inputs_and_five_outputs(site, monkeypatch):
    site.serve_bundled("sheet_pile", project={"phi": 33, "psi": 3, "safety": True, "fineness": 0.4})
    inputs = {name: {"material": "Sand", "property": name} for name in ("phi", "psi", "ERef")}
    outputs = {
        "msf": {"phase": "Safety", "result": "MSF"},
        "u": {"phase": "Excavation", "result": "Soil.Utot", "take": "max"},
        "m_max": WALL | {"result": "Plate.MEnvelopeMax2D", "take": "max"},
        "m_min": WALL | {"result": "Plate.MEnvelopeMin2D", "take": "min"},
        "u_wall": WALL | {"result": "Plate.Utot", "take": "max"},
    }
    sample = {"phi": 31.0, "psi": 2.0, "ERef": 6e4}
    result, count = requests_of_a_run(monkeypatch, site.start(inputs, outputs), sample)
    assert result.values.keys() == outputs.keys()
    assert count <= MOST_REQUESTS


def many(site, count):
    """Return inputs for so many more soils and loads, and a sample of them."""
    staged = {"Active": ON, "qy_start": {"InitialPhase": -3}}
    site.add(
        materials=[soil(f"Cell {n}", "mohrcoulomb", SAND) for n in range(count)],
        features=[FeatureLayout(f"LineLoad_{n + 2}", "LineLoad", staged) for n in range(count)],
    )
    inputs, sample = {}, {}
    for n in range(count):
        inputs[f"q{n}"], sample[f"q{n}"] = {"load": f"LineLoad_{n + 2}", "by": "factor"}, n + 1.5
        for name in ("phi", "cRef", "ERef")[: n + 1]:
            inputs[f"{name}{n}"] = {"material": f"Cell {n}", "property": name}
            sample[f"{name}{n}"] = SAND[name] + n + 1.0
    return inputs, sample


def assert_arrived(site, sample, count):
    seen = site.bench.seen
    for n in range(count):
        own = {name: sample.get(f"{name}{n}", SAND[name]) for name in ("phi", "cRef", "ERef")}
        assert seen.materials[f"Cell {n}"] == pytest.approx(SAND | own)
        assert seen.staged[f"LineLoad_{n + 2}_1"]["qy_start"]["Phase_4"] == -3 * sample[f"q{n}"]


@pytest.mark.parametrize("legacy", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_count_does_not_grow_with_the_inputs(site, monkeypatch, legacy):
    counts = []
    site.serve(legacy=legacy)
    for count in (3, 8):
        inputs, sample = many(site, count)
        adapter = site.start(inputs, MSF, safety_check="off")
        counts.append(requests_of_a_run(monkeypatch, adapter, sample)[1])
        assert_arrived(site, sample, count)
        adapter.close()
    assert counts[0] == counts[1] <= MOST_REQUESTS


@pytest.mark.parametrize("traps", [("no-batches",), ("batch-stops", "strict")])
def test_a_server_that_takes_no_batches_or_stops_in_one_gets_every_value(site, traps):
    inputs, sample = many(site, 2)
    # ψ comes first, and is refused until φ has risen.
    inputs = {"psi": {"material": "Cell 0", "property": "psi"}} | inputs
    outputs = MSF | {"uy": {"phase": "Load", "result": "Soil.Uy", "take": "min"}}
    result = site.serve(*traps).start(inputs, outputs).run(sample | {"psi": 30.5})
    assert result.values == pytest.approx({"msf": 2, "uy": -1 / 13})
    assert site.bench.seen.materials["Cell 0"] == SAND | {"phi": 31, "psi": 30.5}
    assert site.bench.seen.materials["Cell 1"] == SAND | {"phi": 32, "cRef": 4}


def test_one_value_that_plaxis_changes_among_many_is_noticed(site):
    inputs, sample = many(site, 3)
    inputs["rough"] = {"material": "Cell 1", "property": "Rinter"}
    adapter = site.serve("clamp").start(inputs)
    with pytest.raises(Unresolved, match="Rinter of material 'Cell 1': it reads back as 1"):
        adapter.run(sample | {"rough": 1.1})
    assert "calculate" not in site.input.history
