import bitronix.tm.BitronixTransactionManager;
import bitronix.tm.Configuration;
import bitronix.tm.TransactionManagerServices;
import bitronix.tm.resource.jdbc.PoolingDataSource;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.sql.Connection;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.List;

/**
 * The benchmark's workload on Bitronix. Arguments: a folder, this JVM's number, and two ports.
 *
 * <p>It reads one request to a line, and answers with one number to a line:
 *
 * <pre>
 * warm FIRST-WORKER TRANSACTIONS               0
 * turn FIRST-WORKER THREADS WARM-MS TIMED-MS   for each thread: its total, how many were timed,
 *                                              and their latencies in microseconds
 * </pre>
 */
public final class BitronixWorker extends Thread {
    private static final int ROWS_PER_WORKER = 256;
    private static final int MOST_THREADS = 64;
    private static final int WARMING_THREADS = 4;
    private static final List<PoolingDataSource> SOURCES = new ArrayList<>();
    private static BitronixTransactionManager manager;

    private final int index;
    private final long limit;
    private final long start;
    private final long end;
    private final List<Long> latencies = new ArrayList<>();
    private long total;

    private BitronixWorker(int index, long limit, long start, long end) {
        this.index = index;
        this.limit = limit;
        this.start = start;
        this.end = end;
    }

    /** A connection for each transaction is how Bitronix's pool is meant to be used. */
    private void transact() throws Exception {
        long row = (long) index * ROWS_PER_WORKER + total % ROWS_PER_WORKER;
        manager.begin();
        for (PoolingDataSource source : SOURCES) {
            try (Connection connection = source.getConnection();
                    Statement statement = connection.createStatement()) {
                statement.executeUpdate("UPDATE counter SET n = n + 1 WHERE id = " + row);
            }
        }
        manager.commit();
    }

    @Override
    public void run() {
        try {
            for (long before = System.nanoTime(); before < end && total < limit; total++) {
                transact();
                long after = System.nanoTime();
                if (after >= start && after < end) {
                    latencies.add((after - before) / 1000);
                }
                before = after;
            }
        } catch (Exception failure) {
            failure.printStackTrace();
            Runtime.getRuntime().halt(1);
        }
    }

    private static List<BitronixWorker> runAll(
            int first, int threads, long limit, long start, long end) throws InterruptedException {
        List<BitronixWorker> workers = new ArrayList<>();
        for (int i = 0; i < threads; i++) {
            workers.add(new BitronixWorker(first + i, limit, start, end));
            workers.get(i).start();
        }
        for (BitronixWorker worker : workers) {
            worker.join();
        }
        return workers;
    }

    private static String answer(String[] words) throws InterruptedException {
        int first = Integer.parseInt(words[1]);
        int amount = Integer.parseInt(words[2]);
        if (words[0].equals("warm")) {
            runAll(first, WARMING_THREADS, amount / WARMING_THREADS, 0, Long.MAX_VALUE);
            return "0\n";
        }
        long start = System.nanoTime() + Long.parseLong(words[3]) * 1_000_000;
        long end = start + Long.parseLong(words[4]) * 1_000_000;
        StringBuilder reply = new StringBuilder();
        for (BitronixWorker worker : runAll(first, amount, Long.MAX_VALUE, start, end)) {
            reply.append(worker.total).append('\n').append(worker.latencies.size()).append('\n');
            worker.latencies.forEach(latency -> reply.append(latency).append('\n'));
        }
        return reply.toString();
    }

    private static void addSource(String port, int connections) {
        PoolingDataSource source = new PoolingDataSource();
        source.setUniqueName("server-" + port);
        source.setClassName("org.mariadb.jdbc.MariaDbDataSource");
        source.setMinPoolSize(connections);
        source.setMaxPoolSize(connections);
        source.getDriverProperties()
                .setProperty("url", "jdbc:mariadb://127.0.0.1:" + port + "/test?user=root");
        source.init();
        SOURCES.add(source);
    }

    public static void main(String[] arguments) throws Exception {
        String log = arguments[0] + "/bitronix-" + arguments[1];
        Configuration configuration = TransactionManagerServices.getConfiguration();
        configuration.setServerId("bench-" + arguments[1]);
        configuration.setLogPart1Filename(log + "-1.log").setLogPart2Filename(log + "-2.log");
        configuration.setForcedWriteEnabled(true).setMaxLogSizeInMb(256).setFilterLogStatus(true);
        configuration.setDisableJmx(true);

        int connections = arguments[1].equals("0") ? MOST_THREADS : WARMING_THREADS;
        addSource(arguments[2], connections);
        addSource(arguments[3], connections);
        manager = TransactionManagerServices.getTransactionManager();

        BufferedReader requests = new BufferedReader(new InputStreamReader(System.in));
        for (String line = requests.readLine(); line != null; line = requests.readLine()) {
            System.out.print(answer(line.split(" ")));
            System.out.flush();
        }
        Runtime.getRuntime().halt(0);
    }
}
