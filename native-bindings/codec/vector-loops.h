// The XOR loops, included once for each vector width with these defined:
//   VECTOR_BYTES  the width
//   TARGET        the attribute that allows its instructions
//   NAMED(name)   the name with a suffix for this width

typedef uint64_t NAMED(vector) __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));
#define AT(bytes, offset) (*(NAMED(vector) *)((bytes) + (offset)))

TARGET static void NAMED(xor_cells)(uint8_t *target, uint8_t *const *sources, size_t count,
                                    size_t length) {
  size_t at = 0;
  for (; length - at >= 4 * VECTOR_BYTES; at += 4 * VECTOR_BYTES) {
    NAMED(vector) sums[4];
    for (int i = 0; i < 4; i++) sums[i] = AT(sources[0], at + i * VECTOR_BYTES);
    for (size_t source = 1; source < count; source++) {
      for (int i = 0; i < 4; i++) sums[i] ^= AT(sources[source], at + i * VECTOR_BYTES);
    }
    for (int i = 0; i < 4; i++) AT(target, at + i * VECTOR_BYTES) = sums[i];
  }
  for (; at < length; at++) {
    uint8_t sum = 0;
    for (size_t source = 0; source < count; source++) sum ^= sources[source][at];
    target[at] = sum;
  }
}

#undef AT
#undef NAMED
#undef TARGET
#undef VECTOR_BYTES
