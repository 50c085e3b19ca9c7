"""The user's lists of items: --dictionary, --queries, --stop-words and --labels."""

import numpy as np

from mr_disco.native.arrays import Flags
from mr_disco.planning.plan import DICTIONARY, LABELS, STOP_WORDS
from mr_disco.planning.step import Task
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names

LIST = "list"


def listed(task: Task, name: str) -> Dictionary | None:
    """The items of one list, if the user gave it."""
    return task.loaded(_load_lists).get(name)


def _load_lists(task: Task) -> dict[str, Dictionary]:
    return {
        name: Dictionary(
            Names.concatenate([record.column("names") for record in task.side_records(name, LIST)])
        )
        for name in task.plan.lists
    }


def leaves_items_out(task: Task) -> bool:
    return DICTIONARY in task.plan.lists or STOP_WORDS in task.plan.lists


def are_wanted(task: Task, names: Names) -> Flags:
    """False for the stop words, and for the items that the dictionary lacks."""
    wanted = np.ones(names.size, np.bool_)
    if dictionary := listed(task, DICTIONARY):
        wanted &= dictionary.find(names) >= 0
    if stop_words := listed(task, STOP_WORDS):
        wanted &= stop_words.find(names) < 0
    return wanted


def labels_of(task: Task, names: Names) -> Names:
    """Each name's label from --labels, or an empty one if it has none."""
    items, labels = task.loaded(_load_labels)
    return labels.take(items.find(names))


def labelled_items(task: Task) -> Names:
    return task.loaded(_load_labels)[0].names


def _load_labels(task: Task) -> tuple[Dictionary, Names]:
    """Load the labelled items and their labels. An empty label comes last, where the number -1 finds it."""
    (record,) = task.side_records(LABELS, LIST)
    return Dictionary(record.column("names")), Names.concatenate([record.column("labels"), Names.of([b""])])
