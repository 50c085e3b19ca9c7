"""How a task runs, here or on a cluster. Nothing in this package knows a step, a measure or a format."""

from mr_disco.system import prerequisites

prerequisites.load()
