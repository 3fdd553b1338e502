"""Running tasks through joblib, with results in order and a progress bar."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from joblib import Parallel
from tqdm import tqdm

from hgmfam.findings import in_command

_QUIET_SECONDS = 2.0


#: What ``joblib.delayed(function)(...)`` returns.
Task = tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]]


def progress_bar(total: int, label: str, progress: bool | None = None) -> tqdm:
    """A bar on stderr that clears itself. With `progress` None, it appears only on a long run."""
    delay = _QUIET_SECONDS if progress is None else 0
    return tqdm(total=total, desc=label, disable=progress is False, delay=delay, leave=False)


def run_tasks(
    tasks: Iterable[Task], total: int, n_jobs: int, progress: bool | None, label: str
) -> Iterator[Any]:
    """Yield the result of each task in order, while showing a `progress_bar`."""
    is_command = in_command.get()
    try:
        workers = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # a back end that cannot stream its results, such as "multiprocessing"
        workers = partial(_in_batches, n_jobs=n_jobs)
    results = workers((_in_context, (is_command, task), {}) for task in tasks)
    try:
        with progress_bar(total, label, progress) as bar:
            for result in results:
                yield result
                bar.update()
    finally:
        # After Ctrl-C this stops the workers. joblib would then warn about the cancelled tasks,
        # which the user already knows of.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")
            results.close()


def _in_context(is_command: bool, task: Task) -> Any:
    """Run a task in a worker, which does not inherit the caller's context variables."""
    function, arguments, keywords = task
    in_command.set(is_command)
    return function(*arguments, **keywords)


def _in_batches(tasks: Iterator[Task], n_jobs: int) -> Iterator[Any]:
    with Parallel(n_jobs=n_jobs) as workers:
        while batch := list(islice(tasks, 64)):
            yield from workers(batch)
