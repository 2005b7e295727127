// Loads and stores little-endian words at any alignment.
#pragma once

#include <endian.h>
#include <stdint.h>
#include <string.h>

static inline uint64_t load_le64(const uint8_t *bytes) {
  uint64_t word;
  memcpy(&word, bytes, sizeof word);
  return le64toh(word);
}

static inline void store_le64(uint8_t *bytes, uint64_t word) {
  word = htole64(word);
  memcpy(bytes, &word, sizeof word);
}
