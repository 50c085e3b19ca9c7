"""What a run is asked for: its checked settings, the names of -D, and its result's columns."""
