// Checksummed blocks. src/code/blocks.ts describes the format. Callers have checked the lengths.
#pragma once

#include "grid.h"

#define BLOCK_BYTES 4096
#define PAYLOAD_BYTES 4088
#define KEY_BYTES 24

// The blocks that a call works on. They have the same indexes in each of its shards.
struct run {
  const uint8_t *key;
  uint64_t first_block;
  size_t block_count;
};

// Encodes `data` into all n shards. `run` is a whole number of cells, and `data` holds k payloads
// for each of its blocks.
void encode_stripes(const struct path *path, const struct grid *grid, size_t cell_blocks,
                    struct run run, const uint8_t *data, uint8_t *const *shards);

// Counts the blocks that pass their checksum before the first that fails.
size_t count_good_blocks(const struct path *path, struct run run, uint64_t position,
                         const uint8_t *blocks);

// Rebuilds shards[0] from the other `count - 1` shards of its line.
void rebuild_blocks(const struct path *path, struct run run, const uint64_t *positions,
                    uint8_t *const *shards, size_t count);

// Where a data shard's payloads lie among the data bytes of its segment.
struct data_layout {
  uint64_t data_index, k, cell_blocks;
};

// Copies the payload bytes that fall in `target`, which starts at the data offset `target_offset`.
void copy_payloads(uint8_t *target, uint64_t target_offset, size_t target_length,
                   const uint8_t *blocks, struct run run, struct data_layout layout);
