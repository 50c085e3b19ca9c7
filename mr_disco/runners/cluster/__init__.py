"""The runners for a cluster: -r hadoop and -r emr."""
