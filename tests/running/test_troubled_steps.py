"""The summary's counts of the steps that were halved, or that needed a fallback."""

import pytest
from cases import block

import vhi
from vhi.stepping.stepper import Stepper


def bar(steps):
    ends = {"on": "left", "displacement": [0, 0]}, {"on": "right", "displacement": ["0.02*t", 0]}
    return block(*ends, model="elastic", steps=steps, time__end=steps)


def test_a_smooth_run_counts_none():
    result = vhi.run(bar(2), quiet=True)
    assert result.summary["halved_steps"] == result.summary["fallback_steps"] == 0
    assert "halved" not in str(result) and "fallback" not in str(result)


def test_each_troubled_step_counts_once_and_through_a_resume(tmp_path, monkeypatch):
    attempt = Stepper.attempt

    def troubled(stepper, t, gauge):
        if (stepper.state.time, t) in {(0, 1), (0, 0.5), (3, 4)}:
            raise vhi.NotConverged("too long")
        if t in (1, 2, 3):
            stepper.counts.fallbacks += 2
        attempt(stepper, t, gauge)

    monkeypatch.setattr(Stepper, "attempt", troubled)
    with pytest.warns(vhi.VhiWarning, match="retried in shorter"):
        first = vhi.run(bar(2), tmp_path, quiet=True).summary
    assert (first["halved_steps"], first["fallback_steps"]) == (1, 2)
    assert "2 halved; 3 needed a fallback" in str(vhi.run(bar(4), tmp_path, resume=True, quiet=True))
