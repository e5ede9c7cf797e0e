// Prints the wall clock as each method gives it.
public class Clocks {
	public static void main(String[] args) throws InterruptedException {
		while (true) {
			System.out.println("main " + System.currentTimeMillis() / 1000 + " " + java.time.Instant.now().getEpochSecond());
			Thread.sleep(50);
		}
	}
}
