"""The runs of a fit. Each is made once, and kept in a file so that --resume need not make it again."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from vhi.case.case import Case
from vhi.core.errors import InputError
from vhi.core.parallel import on_root
from vhi.storage.files import damaged, read_text, reporting, write_text
from vhi.studies import resumable
from vhi.studies.batch import Batch, Outcome
from vhi.studies.report import FORMAT
from vhi.studies.varied import Unknown

TRIALS = "trials.jsonl"  # a line with the format and the case, and then a line for each run

type Point = tuple[float, ...]  # a value for each unknown


class Trials:
    """The outcomes of the case at given values of its unknowns. Every call is collective.

    Least squares is deterministic, so a resumed fit asks for the same points again, and finds them here.
    """

    def __init__(self, case: Case, unknowns: list[Unknown], columns: list[str], batch: Batch) -> None:
        self.teams = batch.teams
        self.outcomes: dict[Point, Outcome] = {}
        self._case = case
        self._paths = [unknown.path for unknown in unknowns]
        self._columns = columns  # of the history, to keep
        self._batch = batch
        self._file: Path | None = None

    def case(self, point: Sequence[float]) -> Case:
        """The case with these values."""
        return self._case.replace(dict(zip(self._paths, map(float, point), strict=True)))

    def keep_in(self, folder: Path, resume: bool) -> None:
        """Record the runs in this folder, after taking up those that it has, if asked."""
        file = folder / TRIALS
        self.outcomes = on_root(self._batch.comm, lambda: self._opened(file, resume))
        self._file = file

    def __call__(self, points: Sequence[Point]) -> list[Outcome]:
        """Run those that are new, a round for the teams at a time."""
        new = [point for point in dict.fromkeys(points) if point not in self.outcomes]
        for first in range(0, len(new), self.teams):
            now = new[first : first + self.teams]
            outcomes = self._batch.run([(self.case(point), None) for point in now])
            ended = {
                point: self._cut(outcome)
                for point, outcome in zip(now, outcomes, strict=True)
                if outcome.status != "unfinished"
            }
            self.outcomes |= ended
            on_root(self._batch.comm, partial(self._append, ended))
            self._batch.requests.interrupt_if_asked()
        return [self.outcomes[point] for point in points]

    def _cut(self, outcome: Outcome) -> Outcome:
        history = {name: values for name, values in outcome.history.items() if name in self._columns}
        return Outcome(outcome.status, history, outcome.warnings, outcome.failure)

    def _opened(self, file: Path, resume: bool) -> dict[Point, Outcome]:
        meshes = resumable.mesh_digests([self._case])
        heading = {"format": FORMAT, "case": self._case.to_toml(), "vary": self._paths, "meshes": meshes}
        # What follows the last line break is a line that a kill left torn.
        lines = ((resume and read_text(file)) or "").split("\n")[:-1]
        outcomes = {}
        if lines:
            stored = resumable.parse_record(file, lines[0])
            try:
                if stored["vary"] != self._paths:
                    raise InputError(
                        f"--vary: the fit being resumed varies {', '.join(stored['vary'])}. Give those in"
                        " that order, or start again with --overwrite"
                    )
                resumable.require_same_keys(stored["case"], self._case)
                resumable.require_same_meshes(stored["meshes"], meshes)
                outcomes = dict(map(_read_line, lines[1:]))
            except (KeyError, TypeError, json.JSONDecodeError) as error:
                raise damaged(file, "a line is incomplete") from error
        # A run that failed gets another chance, and one that lacks a column of the data is made again.
        kept = {
            point: outcome
            for point, outcome in outcomes.items()
            if outcome.history.keys() >= set(self._columns)
        }
        write_text(file, json.dumps(heading) + "\n" + "".join(map(_line, kept, kept.values())))
        return kept

    def _append(self, outcomes: dict[Point, Outcome]) -> None:
        if self._file:
            with reporting("write", self._file), self._file.open("a", encoding="utf-8") as file:
                file.writelines(map(_line, outcomes, outcomes.values()))


def _line(point: Point, outcome: Outcome) -> str:
    history = {name: values.tolist() for name, values in outcome.history.items()}
    record = {"values": point, "status": outcome.status, "warnings": outcome.warnings, "history": history}
    return json.dumps(record | {"message": outcome.failure and str(outcome.failure)}) + "\n"


def _read_line(line: str) -> tuple[Point, Outcome]:
    record = json.loads(line)
    history = {name: np.array(values) for name, values in record["history"].items()}
    return tuple(record["values"]), Outcome(record["status"], history, record["warnings"])
