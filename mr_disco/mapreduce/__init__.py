"""How a step runs, here or on a cluster. Nothing in this package knows a measure."""

from mr_disco import prerequisites

prerequisites.load()
