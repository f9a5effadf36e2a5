"""Jobs side by side, each done once: what the journal knows is not done again, and what is lost is."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import dataclass
from functools import partial
from typing import Any

from bayeseco.errors import InputError
from bayeseco.fitting.journal import SAVE_EVERY, Journal, Result, digest
from bayeseco.fitting.pools import Cluster, Processes, Scheduler

Job = Callable[..., Result]
"""Is given the density and its arguments, on which alone its result depends. That counts its "gradients"."""

MOST_LOSSES = 3  # of one job
_LOST = ("TerminatedWorkerError", "BrokenProcessPool", "KilledWorker")


@dataclass
class Cost:
    """The work done so far, with that of earlier runs which this one carries on."""

    gradients: int = 0
    cpu_seconds: float = 0.0
    resumed_iterations: int = 0


def _timed(job: Job, arguments: Sequence[Any], options: dict[str, Any], density: Any) -> Result:
    began = time.process_time()
    return job(density, *arguments, **options) | {"cpu_seconds": time.process_time() - began}


@dataclass
class _Request:
    label: Any
    key: str
    task: Callable[[Any], Result]
    losses: int = 0


class Workers:
    """Runs jobs, or finds them in the `journal`. With one core and no `scheduler`, they run in this process.

    `density` is what each job is given. Anything will do that can be pickled and has a `warm_up` method.
    """

    def __init__(
        self,
        density: Any,
        cores: int,
        journal: Journal | None = None,
        began: float | None = None,
        scheduler: Scheduler = None,
    ) -> None:
        self.density, self.journal, self.cost = density, journal or Journal(), Cost()
        self._began = time.monotonic() if began is None else began
        self._pending: dict[Future[Result], _Request] = {}
        local = Processes(density, cores) if cores > 1 else None
        self._pool = local if scheduler is None else Cluster(density, scheduler)

    @property
    def cores(self) -> int:
        return 1 if self._pool is None else self._pool.size

    @property
    def elapsed(self) -> float:
        """Seconds, counted on from the time at which any job that is found again had ended."""
        return time.monotonic() - self._began

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, failure: Any, *_: object) -> None:
        self.journal.save()
        if self._pool is not None:
            self._pool.close(at_once=failure is not None)

    def submit(self, label: Any, job: Job, *arguments: Any, only_if_known: bool = False, **options: Any) -> bool:
        """Whether the job was taken. `options` may change how much of it is done, but not what that gives."""
        request = _Request(label, digest(job.__name__, *arguments), partial(_timed, job, arguments, options))
        future: Future[Result] = Future()
        if (known := self.journal.get(request.key)) is not None:
            future.set_result(known)
        elif only_if_known:
            return False
        elif self._pool is None:
            future.set_result(self._keep(request.key, request.task(self.density)))
        else:
            future = self._pool.submit(request.task)
        self._pending[future] = request
        return True

    def _again(self, request: _Request) -> None:
        assert self._pool is not None
        request.losses += 1
        if request.losses > MOST_LOSSES:
            raise InputError(
                f"worker processes were killed {request.losses} times in one job, perhaps for want of memory. "
                "Lower `sampler.cores`, and run the same command."
            )
        self._pending[self._pool.submit(request.task)] = request

    def _keep(self, key: str, result: Result) -> Result:
        if "elapsed" not in result:
            result = result | {"elapsed": self.elapsed}
            if not result.get("unfinished"):  # a run that has more time does such a job again
                self.journal.add(key, result)
            self.journal.save(only_if_due=True)
        return result

    def finished(self) -> Iterator[tuple[Any, Result]]:
        """Each job's label and result as it ends, until none is left. More may be submitted meanwhile."""
        while self._pending:
            if not (done := wait(self._pending, SAVE_EVERY / 2, FIRST_COMPLETED).done):
                self.journal.save(only_if_due=True)
                continue
            future = next(future for future in self._pending if future in done)
            request = self._pending.pop(future)
            if future.cancelled() or isinstance(future.exception(), CancelledError):
                raise InputError("the cluster was shut down or lost. The same command carries on from what was saved.")
            if type(future.exception()).__name__ in _LOST:
                self._again(request)
                continue
            result = self._keep(request.key, future.result())
            self._began = min(self._began, time.monotonic() - float(result["elapsed"]))
            self.cost.gradients += int(result["gradients"])
            self.cost.cpu_seconds += float(result["cpu_seconds"])
            if self.journal.get(request.key) is not None:
                self.cost.resumed_iterations += len(result.get("lp", ()))
            yield request.label, result

    def each(
        self, job: Job, arguments: Sequence[tuple[Any, ...]], advance: Callable[[], None] = lambda: None
    ) -> list[Result]:
        """The results of one job for each set of arguments, in their order."""
        for index, own in enumerate(arguments):
            self.submit(index, job, *own)
        results = {}
        for index, result in self.finished():
            results[index] = result
            advance()
        return [results[index] for index in range(len(arguments))]
