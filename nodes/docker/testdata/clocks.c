// Prints the wall clock as each function gives it, and then becomes a fresh copy of itself.
// A child does the same without ever calling exec.
#include <stdio.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

static void print_for_a_while(const char *who) {
	for (int i = 0; i < 10; i++) {
		struct timespec exact, coarse;
		struct timeval day;
		usleep(50000);
		clock_gettime(CLOCK_REALTIME, &exact);
		clock_gettime(CLOCK_REALTIME_COARSE, &coarse);
		gettimeofday(&day, NULL);
		printf("%s %ld %ld %ld %ld\n", who, exact.tv_sec, coarse.tv_sec, day.tv_sec, time(NULL));
		fflush(stdout);
	}
}

int main(int argc, char **argv) {
	if (argc == 1 && fork() == 0)
		for (;;)
			print_for_a_while("child");
	print_for_a_while("main");
	execl("/proc/self/exe", argv[0], "again", NULL);
	return 1;
}
