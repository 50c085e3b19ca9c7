"""-r hadoop across hosts, against the local runner."""

import json
import re

import pandas

from tests.runners.cluster.support import COUNTS, NO_RETRY, ended
from tests.runners.hosts.support import WORKER, assert_replaced, lines_in, put_old_result
from tests.support import output_of, refusal_of, route, run, wait_for


def test_best_partners_from_parquet_here_and_there_as_parquet(hadoop, data, tmp_path):
    more = pandas.DataFrame({"user": ["u0", "u1", "u2", None], "item": ["new", "new", "new", "orphan"]})
    more.to_parquet(tmp_path / "more.parquet", row_group_size=2)
    options = [tmp_path / "more.parquet", "--columns", "user,item", "--skip-bad-rows", "--top", 3]
    output = ["--output-format", "parquet", "-o", "hdfs:///best", "--stats", tmp_path / "stats"]
    assert output_of(hadoop.job("cosine", "hdfs:///data/table", *options, *route(4), *output)) == []
    hadoop.fs("-get", "/best", tmp_path / "out")
    local, stats = run("cosine", data / "table", *options), json.loads((tmp_path / "stats").read_text())
    written = pandas.read_parquet(tmp_path / "out").to_numpy().tolist()
    assert sorted(f"{a}\t{b}\t{score:.6f}" for a, b, score in written) == local.lines != []
    assert (tmp_path / "out" / "_SUCCESS").exists()
    assert (stats["skipped_rows"], stats["first_skipped_row"]) == (1, local.stats["first_skipped_row"])


def test_recommendations_from_csv_with_labels_replace_those_of_yesterday(hadoop, data, tmp_path):
    put_old_result(hadoop, "/tonight", tmp_path)
    options = ["--columns", "user,item", "--labels", data / "labels.csv", "--holdout", 0.2]
    outputs = ["-o", "hdfs:///tonight", "--overwrite", "--cat-output", "--stats", tmp_path / "stats"]
    result = hadoop.quick_job("recommend", "hdfs:///data/rows.csv", *options, *outputs)
    local = run("recommend", data / "rows.csv", *options)
    assert output_of(result) == local.lines != []
    assert json.loads((tmp_path / "stats").read_text())["holdout"] == local.stats["holdout"]
    assert_replaced(hadoop, "tonight")


def test_duplicates_by_their_line_numbers_with_the_kept_input(hadoop, data, tmp_path):
    options = [data / "texts", "-D", "mapreduce.input.fileinputformat.split.maxsize=15000", "--keep"]
    result = hadoop.quick_job("duplicates", *options, tmp_path / "there")
    assert output_of(result) == run("duplicates", *options, tmp_path / "here").lines != []
    assert (tmp_path / "there").read_bytes() == (tmp_path / "here").read_bytes()


def test_local_names_are_matched_in_a_catalogue_on_hdfs(hadoop, data):
    result = hadoop.quick_job("match", data / "names", "hdfs:///data/catalogue")
    assert output_of(result) == run("match", data / "names", data / "catalogue").lines != []


def test_a_node_without_the_python_is_named_and_the_old_result_stays(hadoop, tmp_path):
    old = put_old_result(hadoop, "/spared", tmp_path)
    options = ["--python-bin", "/opt/absent/python", "-o", "hdfs:///spared", "--overwrite", *NO_RETRY]
    message = hadoop.job("cosine", "hdfs:///data/tokens", *options).stderr.decode()
    assert re.search(rf"the count step on {WORKER} failed: .* --python-bin .* Install it", message), message
    assert lines_in(hadoop, "/spared") == old


def test_a_host_that_loses_power_changes_no_line_and_no_count(network, hadoop, data, tmp_path):
    put_old_result(hadoop, "/after", tmp_path)
    run("cosine", data / "tokens", "--save-magnitudes", tmp_path / "saved")
    question = ["--estimate", "--magnitudes", tmp_path / "saved"]
    outputs = ["-o", "hdfs:///after", "--overwrite", "--stats", tmp_path / "stats"]
    nodes = hadoop.cluster.node_folders
    earlier = {path.name for node in nodes.values() for path in node.glob("logs/userlogs/*")}

    def node_with_a_task():
        """Not the application master's, whose loss has the whole step start again."""
        assert job.poll() is None, refusal_of(ended(job))
        for number, node in nodes.items():
            for application in set(node.glob("logs/userlogs/*")):
                containers = [path.name for path in application.glob("*")]
                if application.name not in earlier and containers and not min(containers).endswith("_000001"):
                    return number
        return None

    try:
        with hadoop.started("cosine", "hdfs:///data/tokens", *question, *outputs) as job:
            network.workers[wait_for(node_with_a_task, 300) - 1].restart()
            assert output_of(ended(job)) == []
        wait_for(lambda: "LOST" in hadoop.yarn("node", "-list", "-states", "LOST"))
    finally:
        hadoop.cluster.start()
    local, stats = run("cosine", data / "tokens", *question), json.loads((tmp_path / "stats").read_text())
    assert lines_in(hadoop, "/after") == local.lines != []
    assert [stats[name] for name in COUNTS] == [local.stats[name] for name in COUNTS]
