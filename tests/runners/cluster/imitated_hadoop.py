"""A `hadoop` command without Java, for faults that the real one cannot be made to have at will.

Its first argument is a folder. Every URI's path lies in `files` there, and `calls` records the commands.
Files there with the names below switch the faults on. A step writes one line, whatever it is asked.
"""

import glob
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

LINE = b"a\tb\t1.000000\n"
JOB = "job_1_0001"
CLIENT_DIES = "client dies"  # in the last step
STEP_WAITS = "step waits"
NO_ANSWER = "no answer"  # about a job; for as many times as the file says
JOB_FAILS = "job fails"
DOWNLOAD_BREAKS = "download breaks"
UPLOAD_BREAKS = "upload breaks"  # of a single file
NO_RIGHTS = "no rights"
RUNS_MAPPER = "runs mapper"  # of the first step, on the URI that the file holds
ARRIVALS = "arrivals"  # no fault: it lists each file that -mv has moved
INPUTS = "inputs"  # likewise, each step's -input
REFUSED = "java.net.ConnectException: Connection refused"
S3A_SHUTDOWN = "".join(
    f"2026-01-05 10:00:00,627 INFO impl.MetricsSystemImpl: {words}\n"
    for words in (
        "Stopping s3a-file-system metrics system...",
        "s3a-file-system metrics system stopped.",
        "s3a-file-system metrics system shutdown complete.",
    )
)


def local(uri):
    return Path("files", uri.split("/", 3)[3].replace("\\", ""))


def fs(command, *arguments):
    uri = arguments[-1]
    paths = [Path(path) for path in sorted(glob.glob(str(local(uri))))]
    if Path(NO_RIGHTS).exists():
        return f"{command[1:]}: {uri}: Access Denied"
    if command in ("-ls", "-cat") and not paths:
        return f"{command[1:]}: `{uri}': No such file or directory"
    if command == "-ls":
        root = "/".join(uri.split("/")[:3])
        for file in (file for path in paths for file in (path, *path.rglob("*"))):
            kind, name = "d" if file.is_dir() else "-", file.relative_to("files")
            print(f"{kind}rw-r--r--   1 me us {file.stat().st_size} 2026-01-05 10:00 {root}/{name}")
    elif command == "-cat":
        content = b"".join(path.read_bytes() for path in paths)
        if Path(DOWNLOAD_BREAKS).exists():
            os.remove(DOWNLOAD_BREAKS)
            sys.stdout.buffer.write(content[:5])
            return f"cat: {REFUSED}"
        sys.stdout.buffer.write(content)
    elif command == "-put":
        source = arguments[-2].removeprefix("file://")
        if os.path.isfile(source) and Path(UPLOAD_BREAKS).exists():
            os.remove(UPLOAD_BREAKS)
            return f"put: {REFUSED}"
        if os.path.isfile(source):
            shutil.copy(source, local(uri))
        else:
            shutil.copytree(source, local(uri))
    elif command == "-mkdir":
        local(uri).mkdir(parents=True, exist_ok=True)
    elif command == "-mv":  # as S3A does it
        local(uri).mkdir()
        for file in sorted(local(arguments[0]).iterdir()):
            file.rename(local(uri) / file.name)
            with open(ARRIVALS, "a") as arrivals:
                print(local(uri) / file.name, file=arrivals)
        local(arguments[0]).rmdir()
    elif command == "-rm" and local(uri).is_file():
        local(uri).unlink()
    elif command == "-rm":
        shutil.rmtree(local(uri), ignore_errors=True)
    return None


def run_mapper(uri, options):
    (folder := Path("task")).mkdir()
    for file in options["-files"][0].split(","):
        source, _, name = file.partition("#")
        (folder / name).symlink_to(local(source).absolute())
    settings = dict(setting.split("=", 1) for setting in options["-D"]) | {"mapreduce.map.input.file": uri}
    environment = os.environ | {name.replace(".", "_"): value for name, value in settings.items()}
    keyed, offset = b"", 0
    for line in local(uri).read_bytes().splitlines(keepends=True):
        keyed, offset = keyed + b"%d\t%b\n" % (offset, line.rstrip(b"\r\n")), offset + len(line)
    mapper = subprocess.run(
        options["-mapper"][0], shell=True, cwd=folder, env=environment, input=keyed, stdout=subprocess.PIPE
    )
    return mapper.returncode


def jar(_, *arguments):
    options = {}
    for name, value in zip(arguments[::2], arguments[1::2], strict=True):
        options.setdefault(name, []).append(value)
    with open(INPUTS, "a") as inputs:
        print(*options["-input"], file=inputs)
    print(f"26/01/05 10:00:00 INFO mapreduce.Job: Running job: {JOB}", flush=True)
    while Path(STEP_WAITS).exists():
        time.sleep(0.05)
    if Path(RUNS_MAPPER).exists():
        uri = Path(RUNS_MAPPER).read_text()
        os.remove(RUNS_MAPPER)
        if status := run_mapper(uri, options):
            print(f"subprocess failed with code {status}\nJob {JOB} failed with state FAILED")
            return 1
    (output := local(options["-output"][0])).mkdir(parents=True)
    (output / "part-00000").write_bytes(LINE)
    if Path(CLIENT_DIES).exists() and any(setting.endswith(" threshold") for setting in options["-D"]):
        return REFUSED
    (output / "_SUCCESS").touch()
    print(f"26/01/05 10:00:00 INFO mapreduce.Job: Job {JOB} completed successfully")
    return None


def job(command, _):
    if command == "-kill":
        return None
    if Path(NO_ANSWER).exists() and (times := int(Path(NO_ANSWER).read_text())):
        Path(NO_ANSWER).write_text(str(times - 1))
        return REFUSED
    print(f"\nJob: {JOB}\nJob state: {'FAILED' if Path(JOB_FAILS).exists() else 'SUCCEEDED'}\nretired: false")
    print("Counters: 1\n\tJob Counters \n\t\tLaunched map tasks=2")
    return None


def main(folder, command, *arguments):
    os.chdir(folder)
    with open("calls", "a") as calls:
        print(command, *arguments[:1], file=calls)
    if command == "version":
        return print("Hadoop 3.4.2")
    outcome = {"fs": fs, "jar": jar, "job": job}[command](*arguments)
    if command == "fs" and arguments[-1].startswith("s3"):
        print(f"{outcome}\n{S3A_SHUTDOWN}" if outcome else S3A_SHUTDOWN, end="", file=sys.stderr)
        return 1 if outcome else 0
    return outcome


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
