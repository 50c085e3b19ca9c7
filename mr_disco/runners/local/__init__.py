"""The runners for this machine: -r inline and -r local."""
