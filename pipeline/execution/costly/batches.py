"""Batches of a model's runs, as tasks of a cluster."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np

from pipeline.errors import RunError
from pipeline.execution.clusters import PoolOpener
from pipeline.execution.costly.process import ModelRun, Runner
from pipeline.execution.pools import Call, Failure, Pool
from pipeline.files.disk import error_for
from pipeline.model.responses.fit import Runs
from pipeline.probability.law import Array
from pipeline.study.responses import Responses
from pipeline.text import file_stem, where

# If this number of first runs all fail, the fault is taken to be the model's, and not the design's.
_FIRST = 4
# A long batch tells how far it has come, first after these seconds and then ever less often.
_SILENT_SECONDS = 20.0


def runner_of(responses: Responses) -> Runner:
    """Return the Runner of the study's model. Each version of a model has its own folder."""
    model = responses.model
    assert model is not None
    root = Path(responses.folder, f"{file_stem(model.name)}-{model.digest}").expanduser()
    return Runner(model, root.absolute(), responses.gives, responses.time_limit)


def request_of(responses: Responses, point: Array) -> dict[str, float]:
    """Return the model's inputs by name, from a `point` (input)."""
    return dict(zip(responses.of, (point + 0.0).tolist(), strict=True))


def failure_text(run: ModelRun) -> str:
    return f"{run.message} (at {where(run.inputs)}; its output is in {run.output})"


def one_run(responses: Responses, point: Array) -> list[float]:
    """Return the responses at a point, from one try in this process. A failure is not kept."""
    runner, request = runner_of(responses), request_of(responses, point)
    with _writing(runner):
        run = (saved := runner.saved(request)) or runner.run(request, tries=1)
        if run.message and not saved:
            runner.forget(run)
    if run.message:
        raise RunError(f"the model failed: {failure_text(run)}")
    return [run.values[name] for name in responses.gives]


@contextmanager
def _writing(runner: Runner) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"{runner.root} cannot be written ({error.strerror}); give another"
        raise error_for(error, f"responses.folder: {message}") from None


def _on_worker(runner: Runner, inputs: dict[str, float]) -> ModelRun | RunError | OSError:
    try:
        return runner.run(inputs)
    except (RunError, OSError) as error:
        return error


class Batches:
    """Makes a model's runs on a pool, batch by batch.

    `asked` holds all runs so far. `made` counts those that had not been saved before.
    """

    def __init__(
        self,
        responses: Responses,
        open_pool: PoolOpener,
        stack: ExitStack,
        say: Callable[[str], None],
    ) -> None:
        self.responses, self.runner, self._say = responses, runner_of(responses), say
        self._open_pool, self._stack = open_pool, stack
        self.asked: list[ModelRun] = []
        self.made = 0

    @cached_property
    def _pool(self) -> Pool:
        """The pool, started only when a run is lacking. How long a run takes is not known yet."""
        pool = self._stack.enter_context(self._open_pool(0.0))
        self._say(f"running the model {pool.description}; its runs are kept in {self.runner.root}")
        return pool

    def runs_at(self, points: Array) -> Runs:
        """Return the runs at these points (run, input). Those that are not saved are made."""
        requests = [request_of(self.responses, point) for point in points]
        with _writing(self.runner):
            runs = self._completed(requests)
        self.asked += runs
        values = [[run.values.get(name, np.nan) for name in self.responses.gives] for run in runs]
        return Runs(points, np.reshape(values, (len(runs), len(self.responses.gives))))

    def _completed(self, requests: list[dict[str, float]]) -> list[ModelRun]:
        runs, call = list(map(self.runner.saved, requests)), Call(_on_worker, self.runner)
        waiting, running = [at for at, run in enumerate(runs) if run is None], 0
        last_report = began = time.monotonic()
        while True:
            first_failures = [run for run in runs[:_FIRST] if run and run.message]
            if not self.asked and not self.responses.table.size and len(first_failures) == _FIRST:
                raise self.given_up("the model's first runs all failed", [r for r in runs if r])
            if not (waiting or running):
                return [run for run in runs if run]
            while waiting and running < self._pool.window():
                self._pool.submit(at := waiting.pop(0), call, requests[at])
                running += 1
            if collected := self._pool.collect():
                at, answer = collected
                runs[at], running = self._accepted(answer), running - 1
            if time.monotonic() - last_report > max(_SILENT_SECONDS, last_report - began):
                progress = f"{sum(map(bool, runs))} of {len(runs)} runs in this batch are done"
                self._say("; ".join(filter(None, (progress, self._pool.state))))
                last_report = time.monotonic()

    def _accepted(self, answer: ModelRun | Exception | Failure) -> ModelRun:
        if isinstance(answer, Failure):
            raise RunError(
                f"a run of the model could not be made: {answer.message}. The finished runs are "
                "saved, and the same command will continue from them"
            )
        if isinstance(answer, Exception):
            raise answer
        if not self.runner.saved(answer.inputs):
            # Its worker does not share this disk.
            self.runner.save(answer)
        self.made += 1
        return answer

    def given_up(self, why: str, runs: list[ModelRun]) -> RunError:
        """Return the error that ends the study, and forget the runs that failed.

        Their cause may lie outside the model's files, so the next command tries them again.
        """
        failed = [run for run in runs if run.message]
        for run in failed:
            self.runner.forget(run)
        return RunError(f"{why}: {failure_text(failed[0])}")
