#include "grid.h"

// Cells are encoded a tile at a time, so that all but the first use of a byte finds it in cache.
#define TILE_BYTES 4096

bool grid_init(struct grid *grid, const uint16_t *sides, size_t m) {
  grid->n = grid->k = 1;
  grid->shards[0].helpers = grid->shards[0].stride = 0;
  // The grid is built axis by axis, last first. Each axis repeats the grid so far in layers, and
  // its final layer is the parity of the others.
  for (size_t axis = m; axis-- > 0;) {
    size_t side = sides[axis], layer = grid->n;
    if (side < 2 || side * layer > MAX_SHARDS) return false;
    grid->n *= side;
    grid->k *= side - 1;
    for (size_t position = layer; position < grid->n - layer; position++) {
      grid->shards[position] = grid->shards[position - layer];
    }
    for (size_t position = grid->n - layer; position < grid->n; position++) {
      grid->shards[position].helpers = side - 1;
      grid->shards[position].stride = layer;
    }
  }
  return m > 0;
}

void grid_encode(const struct path *path, const struct grid *grid, uint8_t *const *cells,
                 size_t length) {
  uint8_t *sources[MAX_SHARDS];
  for (size_t at = 0; at < length; at += TILE_BYTES) {
    size_t tile = length - at < TILE_BYTES ? length - at : TILE_BYTES;
    for (size_t position = 0; position < grid->n; position++) {
      size_t helpers = grid->shards[position].helpers, stride = grid->shards[position].stride;
      if (helpers == 0) continue;
      for (size_t i = 0; i < helpers; i++) sources[i] = cells[position - (i + 1) * stride] + at;
      path->xor_cells(cells[position] + at, sources, helpers, tile);
    }
  }
}
