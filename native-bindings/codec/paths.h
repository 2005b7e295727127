// A path is the set of inner loops for one kind of processor. All give the same bytes.
#pragma once

#include <stddef.h>
#include <stdint.h>

#define MAX_PATHS 4

struct path {
  const char *name;
  // Sets `target` to the XOR of `count` sources, at least one.
  void (*xor_cells)(uint8_t *target, uint8_t *const *sources, size_t count, size_t length);
  uint32_t (*crc32c)(uint32_t state, const uint8_t *bytes, size_t length);
};

// Lists the paths that this processor can run, fastest first, and returns their number.
size_t usable_paths(const struct path *paths[MAX_PATHS]);
