// The code itself: a grid of shards in which every line XORs to zero. See src/code/shape.ts.
#pragma once

#include <stdbool.h>

#include "paths.h"

#define MAX_SHARDS 256

struct grid {
  size_t n, k;
  // There is one entry for each position. A parity shard ends a line: it is the XOR of the
  // `helpers` shards that come before it, `stride` positions apart. A data shard has no helpers.
  struct {
    uint8_t helpers, stride;
  } shards[MAX_SHARDS];
};

// Sets up a grid with m sides. Returns false if the sides are not a valid shape.
bool grid_init(struct grid *grid, const uint16_t *sides, size_t m);

// Fills the parity cells in one pass over the data cells. `cells` is indexed by position.
void grid_encode(const struct path *path, const struct grid *grid, uint8_t *const *cells,
                 size_t length);
