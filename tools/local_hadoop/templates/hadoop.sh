#!/bin/sh
# The `hadoop` command of one local cluster. Each start of the cluster writes it anew.

case "$1" in
    version) main=org.apache.hadoop.util.VersionInfo ;;
    fs) main=org.apache.hadoop.fs.FsShell ;;
    jar) main=org.apache.hadoop.util.RunJar ;;
    job) main=org.apache.hadoop.mapred.JobClient ;;
    *)
        echo "Usage: hadoop version | fs ARGUMENTS | jar FILE ARGUMENTS | job ARGUMENTS" >&2
        exit 2
        ;;
esac
shift

# In an ASCII locale, Java turns the other letters of a file name into question marks.
LC_ALL=C.UTF-8 exec ${java_command} $HADOOP_CLIENT_OPTS "$main" "$@"
