import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.server.datanode.DataNode;
import org.apache.hadoop.hdfs.server.namenode.NameNode;
import org.apache.hadoop.mapred.JobConf;
import org.apache.hadoop.mapreduce.v2.hs.JobHistoryServer;
import org.apache.hadoop.metrics2.lib.DefaultMetricsSystem;
import org.apache.hadoop.service.Service;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.nodemanager.NodeManager;
import org.apache.hadoop.yarn.server.resourcemanager.ResourceManager;

/**
 * {@code Daemons master|node FILE} runs the daemons of one machine, and creates FILE once they serve.
 *
 * <p>The master and the nodes start together, as HDFS leaves its safe mode only when the nodes have
 * reported their blocks.
 */
public final class Daemons {
  private static final int POLL_MILLISECONDS = 50;
  // The cluster's own settings give up on a master within seconds, which suits a client alone.
  private static final int MASTER_WAIT_MILLISECONDS = 180_000;

  public static void main(String[] arguments) {
    Runtime.getRuntime().addShutdownHook(new Thread(Daemons::endWithContainers));
    try {
      // Lets several daemons register their metrics in one JVM.
      DefaultMetricsSystem.setMiniClusterMode(true);
      if (arguments[0].equals("master")) {
        startMaster();
      } else {
        startNode();
      }
      Files.createFile(Path.of(arguments[1]));
    } catch (Throwable failure) {
      failure.printStackTrace();
      // The daemons that did start would keep the process alive.
      Runtime.getRuntime().halt(1);
    }
  }

  /**
   * Ends as a machine does in a power cut, with no word to the master. An orderly stop of YARN takes
   * 15 seconds, and HDFS recovers from its edit log anyway.
   */
  private static void endWithContainers() {
    ProcessHandle.current().descendants().forEach(ProcessHandle::destroyForcibly);
    Runtime.getRuntime().halt(0);
  }

  private static void startMaster() throws Exception {
    HdfsConfiguration settings = new HdfsConfiguration();
    if (!Files.exists(Path.of(settings.get("dfs.namenode.name.dir"), "current", "VERSION"))) {
      NameNode.format(new HdfsConfiguration());
    }
    NameNode nameNode = new NameNode(new HdfsConfiguration());
    start(new ResourceManager(), yarnSettings());
    while (nameNode.isInSafeMode() || nameNode.getNamesystem().getCapacityTotal() == 0) {
      Thread.sleep(POLL_MILLISECONDS);
    }
    FileSystem hdfs = FileSystem.get(settings);
    hdfs.mkdirs(hdfs.getHomeDirectory());
    start(new JobHistoryServer(), yarnSettings());
  }

  private static void startNode() throws Exception {
    HdfsConfiguration hdfs = new HdfsConfiguration();
    hdfs.setInt("ipc.client.connect.max.retries", 100);
    DataNode dataNode = DataNode.createDataNode(new String[0], hdfs);
    YarnConfiguration yarn = yarnSettings();
    yarn.setInt(YarnConfiguration.RESOURCEMANAGER_CONNECT_MAX_WAIT_MS, MASTER_WAIT_MILLISECONDS);
    start(new NodeManager(), yarn);
    while (!dataNode.isDatanodeFullyStarted()) {
      Thread.sleep(POLL_MILLISECONDS);
    }
  }

  private static YarnConfiguration yarnSettings() {
    return new YarnConfiguration(new JobConf());
  }

  private static void start(Service daemon, YarnConfiguration settings) {
    daemon.init(settings);
    daemon.start();
  }
}
