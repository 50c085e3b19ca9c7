"""`similar_pairs`: the jobs, called from Python."""

from mr_disco.system import prerequisites

prerequisites.load()
