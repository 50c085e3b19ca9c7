"""What is computed: a module for each stage of the jobs."""

from mr_disco import prerequisites

prerequisites.load()
