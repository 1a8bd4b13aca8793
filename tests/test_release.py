"""What a release promised still holds.

The files in `releases` were written by the release that names their folder, and never change.
"""

import importlib
import inspect
import json
import lzma
import pickle
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import seeded
import seeded_0_2
from numpy.testing import assert_allclose

import onebit as ob
from onebit.cli import _chapters, main

RELEASES = Path(__file__).parent / "releases"
PROGRAMS = {"0.1.0": seeded.PROGRAMS, "0.2.0": seeded_0_2.PROGRAMS}
TOLERANCES = {"predicted": 0.05}  # an approximation may improve; every other value stays


def stored(release, name):
    return json.loads((RELEASES / release / f"{name}.json").read_text())


def entries(name):
    """Return (release, key) for each entry of this file in each release."""
    return [(release, key) for release in PROGRAMS for key in stored(release, name)]


def unpickled(name):
    """Open one of the pickles. Each is kept as bytes, so that a broken one fails alone."""
    pickles = pickle.loads(lzma.decompress((RELEASES / "0.2.0" / "pickles.xz").read_bytes()))
    return pickle.loads(pickles[name])


def assert_same_values(found, release, program):
    for what, expected in stored(release, "seeded")[program].items():
        assert_allclose(found[what], expected, rtol=TOLERANCES.get(what, 1e-6), err_msg=what)


def assert_takes(function, arguments):
    signature = inspect.signature(function)
    names = [argument.partition("=")[0] for argument in arguments]
    positional = [name for name in names if not name.startswith("*")]
    keywords = dict.fromkeys(name[1:] for name in names if name.startswith("*"))
    bound = signature.bind(*positional, **keywords)  # fails on a lost or a newly required one
    assert all(bound.arguments[name] == name for name in positional)  # and on a new order
    for argument in arguments:
        name, _, default = argument.lstrip("*").partition("=")
        if default:
            assert repr(signature.parameters[name].default) == default


@pytest.mark.parametrize("release", PROGRAMS)
def test_names_and_arguments(release):
    faults = []
    # "module:name" to its arguments, where * marks one given by keyword alone and = its default
    for path, arguments in stored(release, "names").items():
        module, _, name = path.partition(":")
        try:
            found = reduce(getattr, name.split("."), importlib.import_module(module))
            if arguments is not None:
                assert_takes(found, arguments.split())
        except (ImportError, AttributeError, TypeError, KeyError, AssertionError) as error:
            faults.append(f"{path}: {error!r}")
    assert faults == []


def test_attributes():
    examples = seeded_0_2.examples()
    lost = [
        f"{kind}: {name}"
        for kind, names in stored("0.2.0", "attributes").items()
        for name in names.split()
        if not hasattr(examples[kind], name)
    ]
    assert lost == []


@pytest.mark.parametrize("changed", [lambda b, a=1: 0, lambda a, b=2: 0, lambda a, b=1, *, c: 0])
def test_a_changed_signature_is_noticed(changed):
    with pytest.raises((AssertionError, TypeError)):
        assert_takes(changed, ["a", "b=1"])


@pytest.mark.parametrize(("release", "file"), entries("chapters"))
def test_a_chapter_keeps_its_file_name_and_takes_the_same_parameters(release, file):
    chapter = _chapters.find(file)
    assert chapter.path.name == file
    # each parameter's default, followed by its choices or the ends of its range
    parameters = stored(release, "chapters")[file]
    defaults = {name: values[0] for name, values in parameters.items()}
    assert defaults.items() <= {p.name: p.default for p in chapter.parameters}.items()
    for name, values in parameters.items():
        for value in values:
            assert chapter.validate(defaults | {name: value})[name] == value


@pytest.mark.parametrize(("release", "program"), entries("seeded"))
def test_seeded_values(release, program):
    assert_same_values(PROGRAMS[release][program](), release, program)


@pytest.mark.parametrize("release", PROGRAMS)
def test_a_stored_run_is_repeated(release, tmp_path):
    record = RELEASES / release / "quickstart-run.json"
    assert main(["run", "quickstart", "-f", str(record), "-o", str(tmp_path)]) == 0
    old, new = (json.loads(path.read_text()) for path in (record, tmp_path / record.name))
    assert old["parameters"].items() <= new["parameters"].items()
    assert set(old["files"]) <= set(new["files"])


def test_pickled_results_open_and_still_compute():
    bound, moments = pickle.loads((RELEASES / "0.1.0" / "results.pickle").read_bytes())
    assert_allclose(bound.matrix[:, 0, 0], bound.variance, rtol=1e-8)
    assert_allclose(moments.second.diagonal(), 2)


@pytest.mark.parametrize("name", seeded_0_2.SETTINGS)
def test_a_setting_that_was_pickled_after_use_still_computes(name):
    setting, bound, moments = unpickled(name)
    assert_same_values(seeded_0_2.results(setting), "0.2.0", name)
    fresh = seeded_0_2.SETTINGS[name]()
    assert_allclose(bound.matrix, ob.mcrb(fresh).matrix, rtol=1e-6, atol=1e-9)
    assert_allclose(moments.covariance, ob.moments(fresh).covariance, atol=1e-9)


def test_pickled_results_keep_their_values_and_verdicts():
    for result, values in unpickled("results"):
        for name, expected in values.items():
            assert_allclose(getattr(result, name), expected, atol=1e-12, err_msg=name)


def test_a_subclass_may_finish_setting_up_after_its_parent():
    class Doppler(ob.Tone):
        def __init__(self, times, speeds, hertz_per_speed):
            super().__init__(times, speeds)
            self.scale = hertz_per_speed

        def to_u(self, phi):
            return self.scale * phi

        def from_u(self, u):
            return u / self.scale

        def slope(self, phi):
            return np.full_like(phi, self.scale)

    class Sector(ob.ULA):
        def __init__(self, n):
            super().__init__(n)
            self.interval = (0.0, 0.5)

    radar = Doppler(np.arange(16) / 1000, (0, 4), 100)
    assert ob.estimate(radar, radar.steering(3.0)) == pytest.approx(3)
    assert 0 <= ob.estimate(Sector(8), ob.ULA(8).steering(-0.7)) <= 0.5


def test_a_scenario_subclass_keeps_its_own_arguments():
    @dataclass(frozen=True, eq=False)
    class Named(ob.Scenario):
        name: str = ""

    class Plain(ob.Scenario):
        def __init__(self, model, phi, beta, noise, quantizer):
            super().__init__(model, phi, beta, noise, quantizer)

    named = Named(ob.ULA(4), 0.1, 10, ob.White(), ob.OneBit(), "mast")
    assert named.name == "mast"
    assert ob.mcrb(Plain.from_snr(ob.ULA(4), 0.1, 20)).rmse == pytest.approx(ob.mcrb(named).rmse)


def test_a_converter_may_be_adjusted_between_calls():
    scenario = ob.Scenario(ob.ULA(4), 0.1, 2, quantizer=ob.OneBit())
    ob.mcrb(scenario)
    scenario.quantizer.offset = np.array(0.5 + 0j)
    expected = ob.mcrb(ob.Scenario(ob.ULA(4), 0.1, 2, quantizer=ob.OneBit(0.5))).rmse
    assert ob.mcrb(scenario).rmse == pytest.approx(expected)
