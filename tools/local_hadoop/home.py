"""A cluster's folder, laid out as the `$HADOOP_HOME` that mrjob expects."""

import os
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path
from string import Template
from xml.etree import ElementTree

from tools.hosts import THIS_MACHINE, Host, Network
from tools.local_hadoop.distribution import Distribution
from tools.local_hadoop.settings import Settings, site_files

TEMPLATES = Path(__file__).with_name("templates")

# Nearly all of these JVMs live for a second or two, so start-up counts for more than peak speed.
_JAVA_OPTIONS = (
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    "-XX:-UsePerfData",
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-BytecodeVerificationRemote",
    "-Xms128m",
    "-Xmn32m",
    "-Djava.net.preferIPv4Stack=true",
)

# One user for the daemons and for every client, so that HDFS needs no accounts.
_USER_OPTION = "-DHADOOP_USER_NAME=hadoop"


@dataclass(frozen=True)
class Home:
    """The `hadoop` command, settings, data and logs of one cluster."""

    folder: Path
    distribution: Distribution
    extra_java_options: tuple[str, ...] = ()
    network: Network | None = None  # without one, every daemon runs on this machine

    @property
    def master(self) -> Host:
        return self.network.master if self.network else THIS_MACHINE

    def host_of(self, node: int) -> Host:
        return self.network.workers[node - 1] if self.network else THIS_MACHINE

    @property
    def hadoop(self) -> Path:
        return self.folder / "bin" / "hadoop"

    @property
    def yarn(self) -> Path:
        return self.folder / "bin" / "yarn"

    @property
    def nodes(self) -> Path:
        """Holds a folder for each node, named by its number."""
        return self.folder / "nodes"

    @property
    def settings(self) -> Path:
        return self.folder / "etc" / "hadoop"

    @property
    def logs(self) -> Path:
        return self.folder / "logs"

    def install_on(self, host: Host) -> None:
        """Put Java, Hadoop and the settings on a host."""
        software = (self.distribution.java_home, self.distribution.folder)
        for path in (*software, self.hadoop.parent, self.settings):
            host.install(path)

    def environment(self, host: Host = THIS_MACHINE) -> dict[str, str]:
        """Return the variables by which a shell and mrjob find this cluster."""
        commands = str(self.hadoop.parent)
        others = [folder for folder in os.get_exec_path(host.environment()) if folder != commands]
        return {
            "HADOOP_HOME": str(self.folder),
            "HADOOP_CONF_DIR": str(self.settings),
            "HADOOP_LOG_DIR": str(self.logs),
            "PATH": os.pathsep.join([commands, *others]),
        }

    def server_command(self, *arguments: str) -> list[str]:
        """Return the command for a JVM that opens ports."""
        return [*self._java_command(), *self._server_options(), *arguments]

    def write(self, node_count: int) -> None:
        """Write the commands and the settings, with new ports. Data and logs stay as they are."""
        for folder in (self.hadoop.parent, self.settings, self.logs):
            folder.mkdir(parents=True, exist_ok=True)
        # mrjob takes the streaming jar nearest to the top of $HADOOP_HOME.
        shutil.copy(self.distribution.streaming_jar, self.folder)
        shutil.copy(TEMPLATES / "log4j.properties", self.settings)
        for command in (self.hadoop, self.yarn):
            script = Template((TEMPLATES / f"{command.name}.sh").read_text())
            command.write_text(script.safe_substitute(java_command=shlex.join(self._java_command())))
            command.chmod(0o755)

        # YARN puts the task's own folder first on $CLASSPATH, where it would disable the class archive.
        task = [*self._java_options(), "-cp", f"{self.distribution.class_path}:$CLASSPATH"]
        master = [*task, *self._server_options()]
        options = " ".join(task), " ".join(master)
        files = site_files(self.folder, self.master, node_count, self._resource_path(), *options)
        for name, settings in files.items():
            _write_settings(self.settings / name, settings)

    def _resource_path(self) -> str:
        return f"{self.settings}:{self.distribution.resources}"

    def _java_options(self) -> list[str]:
        archive = self.distribution.class_archive
        sharing = [f"-XX:SharedArchiveFile={archive}"] if archive.exists() else []
        return [*_JAVA_OPTIONS, *sharing, f"-Dhadoop.home.dir={self.folder}", *self.extra_java_options]

    def _server_options(self) -> list[str]:
        agent = f"-javaagent:{self.distribution.tool_jar}={'host' if self.network else 'loopback'}"
        return [agent, "--add-opens=java.base/java.lang=ALL-UNNAMED"]

    def _java_command(self) -> list[str]:
        class_path = f"{self.distribution.class_path}:{self._resource_path()}"
        return [str(self.distribution.java), *self._java_options(), _USER_OPTION, "-cp", class_path]


def _write_settings(path: Path, settings: Settings) -> None:
    root = ElementTree.Element("configuration")
    for name, value in settings.items():
        entry = ElementTree.SubElement(root, "property")
        ElementTree.SubElement(entry, "name").text = name
        ElementTree.SubElement(entry, "value").text = str(value)
    ElementTree.indent(root)
    path.write_bytes(ElementTree.tostring(root))
