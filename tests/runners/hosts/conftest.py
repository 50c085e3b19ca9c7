import os
import tempfile
from pathlib import Path

import pandas
import pytest

from mr_disco.native import cache
from tests.runners.cluster.support import Hadoop
from tests.support import bundled, write_tokens
from tests.texts.support import edited_texts, invented_names, write_lines
from tools import hosts
from tools.local_hadoop import Cluster


@pytest.fixture(scope="session")
def network():
    if os.geteuid():
        pytest.skip("only root can make the test hosts")
    with hosts.network() as made:
        for worker in made.workers:
            worker.install(cache.folder())  # read-only, as in a container image
        yield made


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A folder on the client, of which HDFS has a copy in /data."""
    folder = tmp_path_factory.mktemp("client") / "data"
    folder.mkdir()
    documents = bundled(3000)
    write_tokens(folder / "tokens", documents)
    rows = [(f"u{user}", item.replace("i1x", "é")) for user, own in enumerate(documents) for item in own]
    frame = pandas.DataFrame(rows, columns=["user", "item"])
    frame.to_csv(folder / "rows.csv", index=False)
    frame.assign(half=frame.index % 2).to_parquet(folder / "table", partition_cols=["half"])
    write_lines(folder / "texts", edited_texts(300), "\r\n")
    for name in ("names", "catalogue"):
        write_lines(folder / name, invented_names(200, len(name)))
    (folder / "labels.csv").write_text("i0x0,Tea\n")
    return folder


@pytest.fixture(scope="session")
def cluster(network, data):
    with tempfile.TemporaryDirectory() as state:
        started = Cluster(state=Path(state), network=network)
        try:
            started.start()
            with network.client.entered():
                Hadoop(started).fs("-put", data, "/")
            yield started
        finally:
            for host in (network.master, *network.workers):
                host.close()


@pytest.fixture(scope="module")
def hadoop(network, cluster):
    """While it is in use, the tests run on the client, which reaches the other hosts and nothing else."""
    with network.client.entered():
        yield Hadoop(cluster)
