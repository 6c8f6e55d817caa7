"""One study, run in a process of its own, so that a crash inside SWMM still gets a message."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from pumphouse_host.errors import InputError
from pumphouse_host.progress import Progress, quiet
from pumphouse_host.swmm.request import Answer, Job

_shares: list[Any] = []


def run_apart(job: Job, progress: Progress = quiet) -> Answer:
    context = multiprocessing.get_context("spawn")
    share = context.RawValue("d", 0.0)
    with (
        tempfile.TemporaryDirectory(prefix="pumphouse-swmm-") as folder,
        ProcessPoolExecutor(1, context, _keep, (share,)) as pool,
    ):
        try:
            answer = pool.submit(_work, job, Path(folder))
            while wait([answer], timeout=0.2).not_done:
                if share.value:
                    progress(share.value)
            return answer.result()
        except BrokenProcessPool as error:
            remedy = "Check that the model runs in SWMM 5.2."
            raise InputError(job.model, "SWMM crashed on it", remedy) from error


def _keep(share: Any) -> None:
    """Shared memory can be handed to a process only as it starts."""
    _shares.append(share)


def _work(job: Job, folder: Path) -> Answer:
    from pumphouse_host.swmm.study import run_study

    return run_study(job, folder, lambda share: setattr(_shares[0], "value", share))
