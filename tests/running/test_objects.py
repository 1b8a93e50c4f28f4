"""A resumed run notices a change in what a Python function reads, and nothing else."""

import os
from argparse import Namespace
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
import processes
import pytest
import ufl
from run_cases import contents, small

import vhi
from vhi.case.description import plain, without_digests
from vhi.case.digest import digest_of_code, digest_of_value
from vhi.running.restart import require_same_case


@dataclass(slots=True)
class Slotted:
    size: float

    def __call__(self, x, t=1):
        return self.size * t


class Private:
    def __init__(self, size):
        self._size = size

    @property
    def size(self):
        return self._size


def with_global(text, **names):
    return eval(text, names)


def through_helper(size):
    def helper(settings):
        return settings.size

    settings = SimpleNamespace(size=size)
    return lambda x, t=1: helper(settings) * t


READERS = {
    "list": lambda size: with_global("lambda x, t=1: load[0] * t", load=[size]),
    "array": lambda size: with_global("lambda x, t=1: load[-1] * t", load=np.r_[np.zeros(2000), size]),
    "dict": lambda size: with_global("lambda x, t=1: load['a']['b'] * t", load={"a": {"b": size}}),
    "key": lambda size: with_global("lambda x, t=1: (d['a'] + d[k]) * t", d={"a": 1, "b": size}, k="b"),
    "object": lambda size: with_global("lambda x, t=1: load.size * t", load=Private(size)),
    "class": lambda size: with_global("lambda x, t=1: Load.size * t", Load=type("Load", (), {"size": size})),
    "numpy": lambda size: with_global("lambda x, t=1: float(load) * t", load=np.float32(size)),
    "text": lambda size: with_global("lambda x, t=1: float(load) * t", load=str(size)),
    "inner": lambda size: with_global("lambda x, t=1: sum(a * t for _ in range(2))", a=size),
    "keyword": lambda size: lambda x, t=1, *, load=size: load * t,
    "partial": lambda size: partial(lambda x, t=1, load=None: load["a"] * t, load={"a": size}),
    "callable": Slotted,
    "helper": through_helper,
}


@pytest.mark.parametrize("digest", [digest_of_value, digest_of_code])
@pytest.mark.parametrize("reader", READERS)
def test_the_digest_follows_what_a_function_reads(reader, digest):
    make = READERS[reader]
    assert digest(make(2.0)) == digest(make(2.0)) != digest(make(2.000001))


@pytest.mark.parametrize("digest", [digest_of_value, digest_of_code])
def test_what_a_function_does_not_read_may_change(digest):
    def function(resume):
        options, table = Namespace(load=2.0, resume=resume), {"load": 3.0, "resume": resume}
        table["itself"] = table
        return lambda x, t: options.load * table["load"] * t

    assert digest(function(False)) == digest(function(True))


@pytest.mark.long
def test_the_digest_is_the_same_in_another_process():
    text = "lambda x, t: ufl.sin(t) * ufl.dot(x, x) * x if 'a' in {'a', 'b', 'c'} else load"
    script = f"import ufl, vhi.case.digest as d; load = {{'p', 'q'}}; f = eval({text!r})\n"
    script += "print(d.digest_of_value(f), d.digest_of_code(f))"
    ended = processes.python("-c", script, env=os.environ | {"PYTHONHASHSEED": "7"})
    function = with_global(text, ufl=ufl, load={"p", "q"})
    assert ended.stdout.split() == [digest_of_value(function), digest_of_code(function)], ended.stderr


def test_a_changed_list_is_refused_by_its_key_and_the_same_one_resumes(tmp_path):
    load = [-250.0]
    case = small(changes={"boundary.1.traction": [0, lambda x, t: load[0] * t], "time.steps": 3})
    with vhi.Simulation(case, tmp_path) as simulation:
        simulation.step()
    before, load[0] = contents(tmp_path), -251.0
    with pytest.raises(vhi.InputError, match=r"boundary\[1\]\.traction.*differs"):
        vhi.run(case, tmp_path, resume=True)
    assert contents(tmp_path) == before
    load[0] = -250.0
    assert vhi.run(case, tmp_path, resume=True, quiet=True).status == "completed"


def test_a_where_and_a_law_are_compared_by_their_data():
    class Spring:
        def __init__(self, stiffness):
            self._table = {"k": stiffness}

        def pressure(self, r):
            return self._table["k"] * r

    def case(edge):
        return small(changes={"boundary.1.where": lambda x: x[0] > edge[0]})

    assert plain(Spring(1.0)) == plain(Spring(1.0)) != plain(Spring(2.0))
    stored = vhi.Case.from_toml(case([0.5]).to_toml())
    require_same_case(stored, case([0.5]), True)
    with pytest.raises(vhi.InputError, match="where"):
        require_same_case(stored, case([0.6]), True)


def test_a_case_stored_without_digests_is_compared_as_it_was():
    def case(factor):
        function = with_global("lambda x, t: factor * load[0] * t", load=[2.0], factor=factor)
        return small(changes={"boundary.1.traction": [0, function]})

    stored = without_digests(case(3).to_toml())
    assert "<from Python: function <lambda> 92f36828>" in stored  # as vhi 0.1.0 wrote it, on Python 3.12
    require_same_case(vhi.Case.from_toml(stored), case(3), True)
    with pytest.raises(vhi.InputError, match="traction"):
        require_same_case(vhi.Case.from_toml(stored), case(4), True)
