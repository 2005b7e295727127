#include "crc32c.h"

#include "bytes.h"

#if defined(__x86_64__)
#include <immintrin.h>
#define WITH_CRC __attribute__((target("sse4.2")))
#define crc_word _mm_crc32_u64
#define crc_byte _mm_crc32_u8
bool has_crc_instruction(void) { return __builtin_cpu_supports("sse4.2"); }
#elif defined(__aarch64__)
#include <arm_acle.h>
#include <sys/auxv.h>
#define WITH_CRC __attribute__((target("+crc")))
#define crc_word __crc32cd
#define crc_byte __crc32cb
bool has_crc_instruction(void) { return getauxval(AT_HWCAP) & HWCAP_CRC32; }
#else
#define WITH_CRC
#define crc_word table_word
#define crc_byte table_byte
bool has_crc_instruction(void) { return false; }
#endif

// A state is a polynomial over GF(2), bit 31 being the constant term.
#define POLYNOMIAL 0x82f63b78u
#define ONE 0x80000000u

// A lane is a run of bytes with a CRC state of its own. Three lanes of this size cover all but the
// last word of a block's payload.
#define LANE_BYTES 1360

// by_slice[i][b] is the CRC of the byte b followed by i zero bytes (slicing-by-8).
static uint32_t by_slice[8][256];
// past_lane[i][b] is what the value b in byte i of a state becomes after a lane of zeros.
static uint32_t past_lane[4][256];
// These multipliers carry a 128-bit value 64 bytes ahead.
static uint64_t past_one_vector[2];
// These carry it 256 bytes ahead.
static uint64_t past_four_vectors[2];
// These carry a vector's first three quarters 48, 32 and 16 bytes ahead, onto its last quarter,
// whose own multipliers are zero.
static uint64_t to_last_quarter[8];

static uint32_t times_x(uint32_t state, unsigned power) {
  while (power--) state = (state >> 1) ^ (state & 1 ? POLYNOMIAL : 0);
  return state;
}

// Sets the multipliers that carry 128 bits ahead by `distance_bytes`. Each power is 33 less,
// because the product of two reflected values, read as 128 bits, has an extra factor of x^33.
static void set_multipliers(uint64_t pair[2], unsigned distance_bytes) {
  pair[0] = times_x(ONE, 8 * distance_bytes + 64 - 33);
  pair[1] = times_x(ONE, 8 * distance_bytes - 33);
}

__attribute__((constructor)) static void fill_tables(void) {
  for (unsigned slice = 0; slice < 8; slice++) {
    for (unsigned byte = 0; byte < 256; byte++) {
      by_slice[slice][byte] = times_x(byte, 8 * slice + 8);
    }
  }
  uint32_t moved = times_x(ONE, 8 * LANE_BYTES);
  for (int bit = 31; bit >= 0; bit--, moved = times_x(moved, 1)) {
    for (unsigned byte = 0; byte < 256; byte++) {
      if (byte >> (bit % 8) & 1) past_lane[bit / 8][byte] ^= moved;
    }
  }
  set_multipliers(past_one_vector, 64);
  set_multipliers(past_four_vectors, 256);
  for (unsigned quarter = 0; quarter < 3; quarter++) {
    set_multipliers(to_last_quarter + 2 * quarter, 48 - 16 * quarter);
  }
}

static inline uint32_t table_byte(uint32_t state, uint8_t byte) {
  return (state >> 8) ^ by_slice[0][(state ^ byte) & 0xff];
}

static inline uint32_t table_word(uint32_t state, uint64_t word) {
  uint32_t next = 0;
  word ^= state;
  for (int byte = 0; byte < 8; byte++) next ^= by_slice[7 - byte][word >> (8 * byte) & 0xff];
  return next;
}

uint32_t crc32c_table(uint32_t state, const uint8_t *bytes, size_t length) {
  for (; length >= 8; bytes += 8, length -= 8) state = table_word(state, load_le64(bytes));
  for (; length > 0; bytes++, length--) state = table_byte(state, *bytes);
  return state;
}

static inline uint32_t skip_lane(uint32_t state) {
  return past_lane[0][state & 0xff] ^ past_lane[1][state >> 8 & 0xff] ^
         past_lane[2][state >> 16 & 0xff] ^ past_lane[3][state >> 24];
}

// The instruction takes about three cycles but can start every cycle, so three lanes run at once.
WITH_CRC uint32_t crc32c_instruction(uint32_t state, const uint8_t *bytes, size_t length) {
  for (; length >= 3 * LANE_BYTES; bytes += 3 * LANE_BYTES, length -= 3 * LANE_BYTES) {
    uint64_t first = state, second = 0, third = 0;
    for (size_t at = 0; at < LANE_BYTES; at += 8) {
      first = crc_word(first, load_le64(bytes + at));
      second = crc_word(second, load_le64(bytes + LANE_BYTES + at));
      third = crc_word(third, load_le64(bytes + 2 * LANE_BYTES + at));
    }
    state = skip_lane(skip_lane(first) ^ second) ^ third;
  }
  for (; length >= 8; bytes += 8, length -= 8) state = crc_word(state, load_le64(bytes));
  for (; length > 0; bytes++, length--) state = crc_byte(state, *bytes);
  return state;
}

#if defined(__x86_64__)
#define WITH_FOLDING __attribute__((target("avx512f,vpclmulqdq,sse4.2")))

// Carries each 128 bits of `sum` ahead by the distance of its multipliers, and adds `next`.
WITH_FOLDING static inline __m512i fold(__m512i sum, __m512i multipliers, __m512i next) {
  return _mm512_clmulepi64_epi128(sum, multipliers, 0x00) ^
         _mm512_clmulepi64_epi128(sum, multipliers, 0x11) ^ next;
}

WITH_FOLDING static inline __m512i in_each_quarter(const uint64_t pair[2]) {
  return _mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)pair));
}

// Folds the bytes down to 16 that have the same remainder; the CRC instruction does the rest.
WITH_FOLDING uint32_t crc32c_folding(uint32_t state, const uint8_t *bytes, size_t length) {
  if (length < 256) return crc32c_instruction(state, bytes, length);
  const uint8_t *end = bytes + length;
  const __m512i by_four = in_each_quarter(past_four_vectors);
  const __m512i by_one = in_each_quarter(past_one_vector);

  __m512i sums[4];
  for (int i = 0; i < 4; i++) sums[i] = _mm512_loadu_si512(bytes + 64 * i);
  sums[0] ^= _mm512_maskz_set1_epi32(1, (int)state);
  for (bytes += 256; end - bytes >= 256; bytes += 256) {
    for (int i = 0; i < 4; i++) {
      sums[i] = fold(sums[i], by_four, _mm512_loadu_si512(bytes + 64 * i));
    }
  }

  __m512i sum = sums[0];
  for (int i = 1; i < 4; i++) sum = fold(sum, by_one, sums[i]);
  for (; end - bytes >= 64; bytes += 64) sum = fold(sum, by_one, _mm512_loadu_si512(bytes));

  sum = fold(sum, _mm512_loadu_si512(to_last_quarter), _mm512_maskz_mov_epi64(0xc0, sum));
  __m128i rest = _mm512_extracti32x4_epi32(sum, 0) ^ _mm512_extracti32x4_epi32(sum, 1) ^
                 _mm512_extracti32x4_epi32(sum, 2) ^ _mm512_extracti32x4_epi32(sum, 3);
  state = crc_word(crc_word(0, rest[0]), rest[1]);
  return crc32c_instruction(state, bytes, end - bytes);
}
#endif
