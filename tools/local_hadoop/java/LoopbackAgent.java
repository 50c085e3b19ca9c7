import java.lang.instrument.ClassFileTransformer;
import java.lang.instrument.Instrumentation;
import java.security.ProtectionDomain;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.ClassVisitor;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.Label;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;

/**
 * Makes a JVM bind to loopback wherever it asks for the wildcard address. With the argument {@code
 * host}, which is for test hosts, it binds to the address of its host's name instead.
 *
 * <p>Hadoop has no setting for the addresses of a MapReduce application master or of the shuffle
 * handler. Every socket of the JDK binds through one method, so the agent changes that method and
 * leaves Hadoop's classes as they were released.
 */
public final class LoopbackAgent implements ClassFileTransformer {
  private static final String ADDRESS = "java/net/InetAddress";
  private static final String BIND_SIGNATURE =
      "(Ljava/net/ProtocolFamily;Ljava/io/FileDescriptor;Ljava/net/InetAddress;I)V";
  private static final int ADDRESS_ARGUMENT = 2;

  private String lookup;
  private boolean foundBind;
  private boolean rewritten;

  public static void premain(String arguments, Instrumentation jvm) throws Exception {
    Class<?> net = Class.forName("sun.nio.ch.Net");
    LoopbackAgent agent = new LoopbackAgent();
    agent.lookup = "host".equals(arguments) ? "getLocalHost" : "getLoopbackAddress";
    jvm.addTransformer(agent, true);
    jvm.retransformClasses(net);
    jvm.removeTransformer(agent);
    // The JVM swallows a transformer's exceptions, and a cluster open to the network is worse than none.
    if (!agent.rewritten) {
      throw new IllegalStateException("Cannot keep this Java's sockets on loopback. Use Java 17.");
    }
  }

  @Override
  public byte[] transform(
      ClassLoader loader, String name, Class<?> old, ProtectionDomain domain, byte[] original) {
    if (!"sun/nio/ch/Net".equals(name)) {
      return null;
    }
    ClassReader reader = new ClassReader(original);
    ClassWriter writer = new ClassWriter(reader, ClassWriter.COMPUTE_MAXS);
    reader.accept(new BindFinder(writer), 0);
    byte[] result = writer.toByteArray();
    rewritten = foundBind;
    return result;
  }

  private final class BindFinder extends ClassVisitor {
    BindFinder(ClassVisitor next) {
      super(Opcodes.ASM9, next);
    }

    @Override
    public MethodVisitor visitMethod(
        int access, String name, String signature, String generics, String[] exceptions) {
      MethodVisitor method = super.visitMethod(access, name, signature, generics, exceptions);
      if (!name.equals("bind") || !signature.equals(BIND_SIGNATURE)) {
        return method;
      }
      foundBind = true;
      return new WildcardGuard(method);
    }
  }

  /** Prepends {@code if (address.isAnyLocalAddress()) address = InetAddress.LOOKUP();}. */
  private final class WildcardGuard extends MethodVisitor {
    WildcardGuard(MethodVisitor next) {
      super(Opcodes.ASM9, next);
    }

    @Override
    public void visitCode() {
      Label body = new Label();
      super.visitCode();
      visitVarInsn(Opcodes.ALOAD, ADDRESS_ARGUMENT);
      visitMethodInsn(Opcodes.INVOKEVIRTUAL, ADDRESS, "isAnyLocalAddress", "()Z", false);
      visitJumpInsn(Opcodes.IFEQ, body);
      visitMethodInsn(Opcodes.INVOKESTATIC, ADDRESS, lookup, "()L" + ADDRESS + ";", false);
      visitVarInsn(Opcodes.ASTORE, ADDRESS_ARGUMENT);
      visitLabel(body);
      visitFrame(Opcodes.F_SAME, 0, null, 0, null);
    }
  }
}
