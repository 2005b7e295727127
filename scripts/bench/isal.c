// Times ISA-L's Reed-Solomon 6+3 for codec.js.
// Usage: isal encode|rebuild CELL_BYTES SECONDS. Prints user bytes a second.
#include <isa-l/erasure_code.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { K = 6, PARITY = 3, N = K + PARITY, CALLS_PER_LOOK = 64 };

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

// The tables are made once, outside the clock, which is the best case for ISA-L.
static double calls_per_second(int cell_bytes, int rows, unsigned char *matrix,
                               unsigned char **sources, unsigned char **targets, double seconds) {
  unsigned char tables[K * PARITY * 32];
  ec_init_tables(K, rows, matrix, tables);
  long calls = 0;
  double start = now();
  do {
    for (int i = 0; i < CALLS_PER_LOOK; i++, calls++) {
      ec_encode_data(cell_bytes, K, rows, tables, sources, targets);
    }
  } while (now() - start < seconds);
  return calls / (now() - start);
}

int main(int argc, char **argv) {
  if (argc != 4) return 2;
  int cell_bytes = atoi(argv[2]);
  double seconds = atof(argv[3]);

  unsigned char *cells[N + 1], matrix[N * K], inverse[K * K];
  for (int i = 0; i <= N; i++) {
    if (posix_memalign((void **)&cells[i], 4096, cell_bytes)) return 1;
    for (int at = 0; at < cell_bytes; at++) cells[i][at] = rand();
  }
  gf_gen_cauchy1_matrix(matrix, N, K);

  // Also warms the processor up, and makes the parity that a rebuild needs.
  calls_per_second(cell_bytes, PARITY, matrix + K * K, cells, cells + K, seconds / 4);
  if (strcmp(argv[1], "encode") == 0) {
    double rate = calls_per_second(cell_bytes, PARITY, matrix + K * K, cells, cells + K, seconds);
    printf("%.0f\n", rate * K * cell_bytes);
    return 0;
  }

  // Cell 0 is rebuilt from cells 1 to 6, into the spare cell.
  if (gf_invert_matrix(matrix + K, inverse, K)) return 1;
  double rate = calls_per_second(cell_bytes, 1, inverse, cells + 1, cells + N, seconds);
  printf("%.0f\n", rate * cell_bytes);
  return memcmp(cells[0], cells[N], cell_bytes) != 0;
}
