"""Files through Spark's own file systems, which are Hadoop's, with the session's settings and credentials.

The driver calls the session's JVM. A Python worker has no way into its executor's, so it starts a small JVM
with the executor's classes. Spark's readers cannot serve instead: they give no byte offsets, which
decide each document's coin.
"""

import contextlib
import functools
import io
import operator
import os
import platform
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from py4j.java_gateway import GatewayParameters, JavaGateway, launch_gateway
from py4j.protocol import Py4JJavaError

from mr_disco.errors import RunError
from mr_disco.read import remote

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


class Access(NamedTuple):
    """What a task needs to reach files as the session does."""

    user: str
    settings: str  # Hadoop's, as XML


class HadoopStore(remote.Store):
    def __init__(self, jvm: Any, settings: Any) -> None:
        self._jvm = jvm
        self._settings = settings
        self._fs = jvm.org.apache.hadoop.fs

    def or_arrow(self, uri: str) -> remote.Store:
        """This store if Spark has a file system for the URI. PySpark from pip has none for S3 or gs://."""
        with contextlib.suppress(Py4JJavaError):
            if not uri.startswith("file:"):  # Hadoop would leave checksums beside the files
                self._fs.FileSystem.getFileSystemClass(uri.partition(":")[0], self._settings)
                return self
        return remote.Store()

    def access(self) -> Access:
        text = self._jvm.java.io.StringWriter()
        self._settings.writeXml(text)
        user = self._jvm.org.apache.hadoop.security.UserGroupInformation.getCurrentUser()
        return Access(user.getShortUserName(), text.toString())

    @contextlib.contextmanager
    def _at(self, uri: str) -> Iterator[tuple[Any, Any]]:
        with _explained(uri):
            path = self._fs.Path(uri)
            yield path.getFileSystem(self._settings), path

    def open(self, uri: str) -> Any:
        with self._at(uri) as (system, path):
            stream = _Stream(self._jvm, uri, system.open(path), system.getFileStatus(path).getLen())
        return io.BufferedReader(stream, 2**20)

    def files_below(self, uri: str) -> Iterator[tuple[str, int]]:
        with self._at(uri) as (system, path):
            files = system.listFiles(path, True) if system.exists(path) else None  # True: recursively
            own = system.makeQualified(path).toString().rstrip("/")
            while files is not None and files.hasNext():
                file = files.next()
                yield uri.rstrip("/") + file.getPath().toString().removeprefix(own), file.getLen()

    def exists(self, uri: str) -> bool:
        with self._at(uri) as (system, path):
            return bool(system.exists(path))

    def put(self, file: Path, uri: str) -> None:
        with self._at(uri) as (system, path):
            system.copyFromLocalFile(self._fs.Path(f"file://{file}"), path)

    def remove(self, uri: str) -> None:
        with self._at(uri) as (system, path):
            system.delete(path, True)  # True: recursively

    def move(self, folder: str, target: str) -> None:
        with self._at(folder) as (system, path):
            if not system.rename(path, self._fs.Path(target)):
                raise RunError(f"{folder} could not be renamed")

    def inherit_rights(self, folder: str, old_folder: str) -> None:
        with self._at(folder) as (system, new), self._at(old_folder) as (_, old):
            modes = (file.getPermission().toShort() for file in system.listStatus(old))
            shared = self._fs.permission.FsPermission(f"{functools.reduce(operator.and_, modes):03o}")
            for file in system.listStatus(new):
                system.setPermission(file.getPath(), shared)
            system.setPermission(new, system.getFileStatus(old).getPermission())


def store_on_executor(java_home: str, class_path: str, access: Access) -> HadoopStore:
    jvm = _start_jvm(java_home, class_path, access.user)
    settings = jvm.org.apache.hadoop.conf.Configuration(False)  # False: without Hadoop's defaults
    settings.addResource(jvm.java.io.ByteArrayInputStream(access.settings.encode()))
    jvm.org.apache.hadoop.security.UserGroupInformation.setConfiguration(settings)
    return HadoopStore(jvm, settings)


@functools.cache
def _start_jvm(java_home: str, class_path: str, user: str) -> Any:
    """Start a JVM that ends with this process. It listens on loopback, and requires an auth token."""
    from pyspark import SparkFiles

    sent = SparkFiles.getRootDirectory()
    port, secret = launch_gateway(
        java_path=os.path.join(java_home, "bin", "java"),
        jarpath=sent,
        classpath=f"{class_path}:{sent}/*",  # with the jars of --packages and --jars
        javaopts=["-Xmx256m", "-XX:+UseSerialGC", f"-DHADOOP_USER_NAME={user}"],
        die_on_exit=True,
        enable_auth=True,
    )
    return JavaGateway(gateway_parameters=GatewayParameters(port=port, auth_token=secret)).jvm


@contextlib.contextmanager
def _explained(uri: str) -> Iterator[None]:
    try:
        yield
    except Py4JJavaError as error:
        cause = error.java_exception.toString().splitlines()[0]
        raise RunError(
            f"Spark on {platform.node()} cannot reach {uri} ({cause}). "
            "Check $HADOOP_CONF_DIR, the spark.hadoop.* settings, and your rights."
        ) from None


class _Stream(io.RawIOBase):
    """Reads one of Hadoop's streams. The bytes pass through a file, as py4j would send them as text."""

    def __init__(self, jvm: Any, uri: str, stream: Any, size: int) -> None:
        self._uri, self._stream, self._size = uri, stream, size
        self._position = 0
        self._writer = jvm.java.io.FileOutputStream
        self._copy = jvm.org.apache.commons.io.IOUtils.copyLarge

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        if self._position >= self._size:
            return 0
        with _explained(self._uri), tempfile.NamedTemporaryFile() as file:
            self._stream.seek(self._position)
            with contextlib.closing(self._writer(file.name)) as writer:
                self._copy(self._stream, writer, 0, len(memoryview(buffer)))
            count = int(file.readinto(buffer))
        self._position += count
        return count

    def close(self) -> None:
        if not self.closed:
            super().close()
            self._stream.close()
