// The whole loop in Java 11 or later, with no library: java Loop.java
// Set ASKTELL_URL if the server is not at http://127.0.0.1:8000.
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

public class Loop {
    static final String STUDIES = System.getenv().getOrDefault("ASKTELL_URL", "http://127.0.0.1:8000") + "/v1/studies";
    static final HttpClient CLIENT = HttpClient.newHttpClient();

    static double measure(double temperature, double flow) {
        return 90 - Math.pow(temperature - 70, 2) / 50 - 40 * Math.pow(flow - 0.4, 2);
    }

    public static void main(String[] arguments) throws Exception {
        post("", "{\"name\": \"java-loop\", \"goal\": \"maximize\", \"budget\": 20, \"seed\": 1, \"parameters\": ["
            + "{\"name\": \"temperature\", \"low\": 20, \"high\": 120},"
            + "{\"name\": \"flow\", \"low\": 0.1, \"high\": 1}]}");
        while (true) {
            String reply = post("/java-loop/ask", "worker=java&wait=30");
            String status = find(reply, "\"status\":\"(\\w+)\"");
            if (status.equals("ready")) {
                String[] x = find(reply, "\"x\":\\[(.*?)\\]").split(",");
                double value = measure(Double.parseDouble(x[0]), Double.parseDouble(x[1]));
                post("/java-loop/tell", "trial=" + find(reply, "\"id\":(\\d+)") + "&value=" + value);
            } else if (status.equals("finished")) {
                System.out.println("best: " + find(reply, "\"value\":([^,}]+)"));
                return;
            } else {
                Thread.sleep(1000);
            }
        }
    }

    // Every request here is safe to repeat, so one that gets no answer is simply sent again.
    static String post(String path, String body) throws Exception {
        HttpRequest request = HttpRequest.newBuilder(URI.create(STUDIES + path))
            .timeout(Duration.ofSeconds(60))
            .POST(HttpRequest.BodyPublishers.ofString(body))
            .build();
        for (int attempt = 1; ; attempt++) {
            try {
                HttpResponse<String> response = CLIENT.send(request, HttpResponse.BodyHandlers.ofString());
                int status = response.statusCode();
                if (status < 300) return response.body();
                if (status != 429 && status != 503) throw new IllegalStateException(response.body());
            } catch (IOException error) {
                if (attempt >= 60) throw new IOException("No answer to " + body, error);
            }
            Thread.sleep(1000);
        }
    }

    // The JDK reads no JSON. Patterns are enough for these few fields; for more, use Jackson or Gson.
    static String find(String reply, String pattern) {
        Matcher found = Pattern.compile(pattern).matcher(reply);
        if (!found.find()) throw new IllegalStateException("Unexpected reply: " + reply);
        return found.group(1);
    }
}
