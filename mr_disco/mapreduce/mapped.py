"""Arrays that one task builds, and that all tasks on its machine then map from files."""

import fcntl
import os
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mr_disco.mapreduce.task import StreamingTask

Arrays: TypeAlias = Mapping[str, NDArray[Any]]


def machine_folder(task: StreamingTask) -> Path:
    """Return a folder that the run's tasks on this machine share, and that is removed after them.

    YARN names the application's folders on a node in LOCAL_DIRS. The other runners give all of a machine's
    tasks one working folder.
    """
    is_on_yarn = task.jobconf("mapreduce.job.id") and task.jobconf("LOCAL_DIRS")
    return Path(task.jobconf("LOCAL_DIRS").split(",")[0]) if is_on_yarn else task.folder


def mapped(folder: Path, build: Callable[[], Arrays]) -> Arrays:
    """Map the arrays in `folder`, read-only. The first task to ask builds them, while the others wait."""
    if not folder.is_dir():
        with open(folder.with_suffix(".lock"), "wb") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not folder.is_dir():
                _save(build(), folder)
    return {path.stem: np.asarray(np.load(path, mmap_mode="r")) for path in folder.iterdir()}


def _save(arrays: Arrays, folder: Path) -> None:
    """Write the arrays to a draft folder and rename it, so that `folder` appears atomically.

    A draft that a killed task left behind is removed first.
    """
    draft = folder.with_suffix(".draft")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(mode=0o700)
    for name, array in arrays.items():
        with open(draft / f"{name}.npy", "wb") as file:
            np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
            file.write(array.data)  # NumPy's own writer would not say that the disk is full
    os.rename(draft, folder)
