#include "paths.h"

#include "crc32c.h"

// The compiler turns these loops into SSE2, NEON or plain word operations, as the target allows.
#define VECTOR_BYTES 16
#define TARGET
#define NAMED(name) name##_portable
#include "vector-loops.h"

static const struct path PORTABLE = {"portable", xor_cells_portable, crc32c_instruction};
static const struct path TABLE = {"portable-table", xor_cells_portable, crc32c_table};

#if defined(__x86_64__)
#define VECTOR_BYTES 32
#define TARGET __attribute__((target("avx2")))
#define NAMED(name) name##_avx2
#include "vector-loops.h"

#define VECTOR_BYTES 64
#define TARGET __attribute__((target("avx512f")))
#define NAMED(name) name##_avx512
#include "vector-loops.h"

static const struct path AVX2 = {"avx2", xor_cells_avx2, crc32c_instruction};
static const struct path AVX512 = {"avx512", xor_cells_avx512, crc32c_folding};
#endif

size_t usable_paths(const struct path *paths[MAX_PATHS]) {
  size_t count = 0;
  if (has_crc_instruction()) {
#if defined(__x86_64__)
    // Older AVX-512 processors lack VPCLMULQDQ. They also lower their clock for AVX-512, so they
    // use the AVX2 path.
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("vpclmulqdq")) {
      paths[count++] = &AVX512;
    }
    if (__builtin_cpu_supports("avx2")) paths[count++] = &AVX2;
#endif
    paths[count++] = &PORTABLE;
  }
  paths[count++] = &TABLE;
  return count;
}
