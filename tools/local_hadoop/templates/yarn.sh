#!/bin/sh
# The `yarn` command of one local cluster. Each start of the cluster writes it anew.

case "$1" in
    logs) main=org.apache.hadoop.yarn.client.cli.LogsCLI && shift ;;
    # This class serves several commands, and takes the command's name as its first argument.
    application) main=org.apache.hadoop.yarn.client.cli.ApplicationCLI ;;
    node) main=org.apache.hadoop.yarn.client.cli.NodeCLI && shift ;;
    *)
        echo "Usage: yarn logs ARGUMENTS | application ARGUMENTS | node ARGUMENTS" >&2
        exit 2
        ;;
esac

LC_ALL=C.UTF-8 exec ${java_command} "$main" "$@"
