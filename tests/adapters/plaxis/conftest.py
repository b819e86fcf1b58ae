import json
from dataclasses import replace

import pytest

from adapters.plaxis import PlaxisAdapter, PlaxisSettings
from adapters.rehearsal import REMARKS, Remark
from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.files import data_folder
from mock_fem.standin.input_program import InputProgram
from mock_fem.standin.layouts import LAYOUTS
from tests.adapters.plaxis.bench import Bench

PASSWORD = "open-sesame-42"
SU = {"su": {"material": "Clay", "property": "sURef"}}
MSF = {"msf": {"phase": "Safety", "result": "MSF"}}


def write_project(file, model, **values):
    lines = [f"{key} = {json.dumps(value)}" for key, value in {"model": model, **values}.items()]
    file.parent.mkdir(exist_ok=True)
    file.write_text("\n".join(lines), encoding="utf-8")
    data_folder(file).mkdir(exist_ok=True)
    (data_folder(file) / "mesh").write_text("mesh", encoding="utf-8")
    return file


def _toml(value):
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if not isinstance(value, dict):
        return json.dumps(value)
    return f"{{{', '.join(f'{key} = {_toml(item)}' for key, item in value.items())}}}"


def remarks(result):
    """What the adapter says of a run for the study to weigh: see `Remark`."""
    return [Remark(**each) for each in json.loads(result.details[REMARKS])]


class Site:
    """A study's folder, with a stand-in that serves the bench from threads of this process."""

    def __init__(self, folder):
        self.folder = folder
        self.bench = Bench()
        self.input = None
        self.adapters = []

    def serve(self, *traps, project=None, port=0, password=PASSWORD, **behaviour):
        self.project = "bench.p3d" if behaviour.get("is_3d") else "bench.p2dx"
        write_project(self.folder / self.project, "bench", **project or {})
        behaviour = Behaviour(traps=frozenset(traps), **behaviour)
        self.input = InputProgram({"bench": self.bench.layout}, behaviour, port, password)
        return self

    def serve_bundled(self, model, *traps, project=None, **behaviour):
        self.project = write_project(self.folder / f"{model}.p2dx", model, **project or {}).name
        behaviour = Behaviour(traps=frozenset(traps), **behaviour)
        self.input = InputProgram(LAYOUTS, behaviour, 0, PASSWORD)
        return self

    def add(self, **extras):
        self.bench.extras |= extras
        return self

    def play(self, *traps, **behaviour):
        self.input.behaviour = replace(self.input.behaviour, traps=frozenset(traps), **behaviour)

    def keys(self, inputs=SU, outputs=MSF, **keys):
        if "executable" not in keys:
            if self.input is None:
                self.serve()
            keys = {"project": self.project, "port": self.input.server.port, **keys}
        return {"inputs": inputs, "outputs": outputs, **keys}

    def start(self, *args, **keys):
        adapter = PlaxisAdapter(PlaxisSettings(**self.keys(*args, **keys)), self.folder)
        self.adapters.append(adapter)
        adapter.start()
        return adapter

    def study(self, variables, inputs=SU, outputs=MSF, g="msf - 1", derived=None, **keys):
        """A study file for the command line, with FORM as its method."""
        tables = {"variables": variables, "derived": derived or {}, "limit_states": {"g": g}}
        tables["model"] = {"adapter": "plaxis", **self.keys(inputs, outputs, **keys)}
        tables["analysis"] = {"method": "form"}
        file = self.folder / "study.toml"
        file.write_text("".join(f"{k} = {_toml(v)}\n" for k, v in tables.items()), encoding="utf-8")
        return file


@pytest.fixture
def own_temporary_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path_factory.mktemp("t")))


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("PLAXIS_PASSWORD", PASSWORD)
    site = Site(tmp_path)
    yield site
    for adapter in site.adapters:
        adapter.close()
    if site.input is not None:
        site.input.quit()
