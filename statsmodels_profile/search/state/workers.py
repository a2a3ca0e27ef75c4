"""Running independent searches, here or through joblib, with a progress bar."""

from __future__ import annotations

import io
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from statsmodels.base.data import ModelData

from ...exceptions import UsageWarning
from ...support import alert, quietly, require

T = TypeVar("T")

# Seconds that a call runs before its bar appears by default.
PATIENCE = 2.0


class Workers:
    """Runs tasks in order, and counts finished ends."""

    def __init__(self, n_jobs: int | None, progress: bool | None) -> None:
        self.n_jobs, self.progress = n_jobs, progress
        self._bar: Any = None
        if n_jobs not in (None, 1):
            require("joblib", "n_jobs", "parallel")
        if progress:
            require("tqdm", "progress=True", "progress")

    @property
    def count(self) -> int:
        """How many tasks run at once. None follows an enclosing ``joblib.parallel_config``."""
        joblib = sys.modules.get("joblib")
        return (
            1 if joblib is None or self.n_jobs == 1 else int(joblib.effective_n_jobs(self.n_jobs))
        )

    def silent(self) -> Workers:
        """The same workers for searches whose ends the bar does not count."""
        return Workers(self.n_jobs, False)

    def map(
        self,
        tasks: Sequence[Callable[[], T]],
        is_intact: Callable[[], bool],
        stage: str,
        here: bool = False,
    ) -> Iterator[T]:
        """The results of a stage's tasks in turn. ``is_intact`` checks a copy of what they use."""
        results = self._results(tasks, is_intact, 1 if here else self.count)
        for done, result in enumerate(results, start=1):
            if self._bar is not None:
                self._bar.set_postfix_str(f"{stage} {done}/{len(tasks)}", refresh=False)
                self._bar.update(0)
            yield result

    def _results(
        self, tasks: Sequence[Callable[[], T]], is_intact: Callable[[], bool], count: int
    ) -> Iterator[T]:
        blob = _packed((tasks, is_intact)) if count > 1 and len(tasks) > 1 else None
        if blob is None:
            yield from (task() for task in tasks)
            return
        import joblib

        # Every batch unpacks its own copy, so no two threads ever share a model.
        batches = np.array_split(np.arange(len(tasks)), min(len(tasks), 8 * count))
        calls = (joblib.delayed(_run)(blob, batch) for batch in batches)
        jobs = self.n_jobs and min(self.n_jobs, len(batches))
        try:
            parallel = joblib.Parallel(jobs, return_as="generator", batch_size=1)
        except ValueError:  # not every backend can hand results over one by one
            parallel = joblib.Parallel(jobs)
        for results in parallel(calls):
            yield from results

    @contextmanager
    def showing(self, total: int, unit: str = "end") -> Iterator[None]:
        """Show a bar while the block runs, if that is wanted. It hides any outer one."""
        outer, self._bar = self._bar, _bar(total, unit, self.progress) if total > 0 else None
        try:
            yield
        finally:
            if self._bar is not None:
                self._bar.close()
            self._bar = outer

    def finished(self, count: int) -> None:
        """Advance the bar."""
        if self._bar is not None:
            self._bar.update(min(count, self._bar.total - self._bar.n))


def _bar(total: int, unit: str, wanted: bool | None) -> Any:
    watched = "ipykernel" in sys.modules or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())
    if not (wanted or (wanted is None and watched)):
        return None
    try:
        from tqdm import tqdm
    except ImportError:
        return None
    delay = 0 if wanted else PATIENCE
    return tqdm(total=total, desc="profile", unit=unit, delay=delay, leave=bool(wanted), miniters=0)


def _run(blob: bytes, positions: Sequence[int]) -> list[Any]:
    tasks = pickle.loads(blob)[0]
    with quietly():
        return [tasks[i]() for i in positions]


def _packed(payload: tuple[Any, Any]) -> bytes | None:
    """The tasks as bytes; None if they do not come back intact, so that they run here."""
    require("cloudpickle", "n_jobs", "parallel")
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            return _portable(thing) or super().reducer_override(thing)

    buffer = io.BytesIO()
    try:
        Pickler(buffer).dump(payload)
        if pickle.loads(buffer.getvalue())[1]():
            return buffer.getvalue()
        reason = "its likelihood changes"
    except Exception as error:  # anything can go wrong in a user's __getstate__
        reason = f"{type(error).__name__}: {error}"
    alert(UsageWarning, f"The model does not survive pickling ({reason}), so n_jobs is ignored.")
    return None


def _portable(thing: Any) -> Any:
    """How to pickle what does not pickle well. A formula would be rerun, and is not needed."""
    if isinstance(thing, ModelData):
        dropped = ("design_info", "model_spec", "frame", "formula")
        state = {name: value for name, value in vars(thing).items() if name not in dropped}
        return object.__new__, (type(thing),), state
    if isinstance(thing, np.ndarray) and hasattr(thing, "design_info"):
        return np.asarray, (np.asarray(thing),)
    if isinstance(thing, np.flatiter):  # the conditional models keep some
        return getattr, (np.array(thing), "flat")
    if type(thing).__name__ in ("DesignInfo", "ModelSpec"):
        return type(None), ()
    return None
