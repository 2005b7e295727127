#include "blocks.h"

#include "bytes.h"

// One step of SplitMix64.
static uint64_t mix(uint64_t word) {
  word += 0x9e3779b97f4a7c15u;
  word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9u;
  word = (word ^ word >> 27) * 0x94d049bb133111ebu;
  return word ^ word >> 31;
}

// The part of a tag that all the blocks of one shard share.
static uint64_t shard_seed(const uint8_t *key, uint64_t position) {
  uint64_t seed = 0;
  for (size_t at = 0; at < KEY_BYTES; at += 8) seed = mix(seed ^ load_le64(key + at));
  return mix(seed ^ position);
}

static uint64_t tag(uint64_t seed, uint64_t block) { return mix(seed ^ block) | UINT64_C(1) << 63; }

static void xor_trailer(uint8_t *block, uint64_t word) {
  store_le64(block + PAYLOAD_BYTES, load_le64(block + PAYLOAD_BYTES) ^ word);
}

void encode_stripes(const struct path *path, const struct grid *grid, size_t cell_blocks,
                    struct run run, const uint8_t *data, uint8_t *const *shards) {
  uint64_t seeds[MAX_SHARDS];
  uint8_t *blocks[MAX_SHARDS];
  for (size_t position = 0; position < grid->n; position++) {
    seeds[position] = shard_seed(run.key, position);
  }

  for (size_t block = 0; block < run.block_count; block++) {
    size_t payload = block / cell_blocks * cell_blocks * grid->k + block % cell_blocks;
    for (size_t position = 0; position < grid->n; position++) {
      uint8_t *target = blocks[position] = shards[position] + block * BLOCK_BYTES;
      if (grid->shards[position].helpers > 0) continue;
      memmove(target, data + payload * PAYLOAD_BYTES, PAYLOAD_BYTES);
      store_le64(target + PAYLOAD_BYTES, path->crc32c(0, target, PAYLOAD_BYTES));
      payload += cell_blocks;
    }
    // The trailers are still bare CRCs, which are linear, so encoding them gives the parity's CRCs.
    grid_encode(path, grid, blocks, BLOCK_BYTES);
    for (size_t position = 0; position < grid->n; position++) {
      xor_trailer(blocks[position], tag(seeds[position], run.first_block + block));
    }
  }
}

size_t count_good_blocks(const struct path *path, struct run run, uint64_t position,
                         const uint8_t *blocks) {
  uint64_t seed = shard_seed(run.key, position);
  for (size_t block = 0; block < run.block_count; block++, blocks += BLOCK_BYTES) {
    uint64_t trailer = path->crc32c(0, blocks, PAYLOAD_BYTES) ^ tag(seed, run.first_block + block);
    if (trailer != load_le64(blocks + PAYLOAD_BYTES)) return block;
  }
  return run.block_count;
}

void rebuild_blocks(const struct path *path, struct run run, const uint64_t *positions,
                    uint8_t *const *shards, size_t count) {
  uint64_t seeds[MAX_SHARDS];
  uint8_t *blocks[MAX_SHARDS];
  for (size_t i = 0; i < count; i++) seeds[i] = shard_seed(run.key, positions[i]);

  for (size_t block = 0; block < run.block_count; block++) {
    // Takes the sources' tags out of the XOR of their trailers, and puts the target's in.
    uint64_t tags = 0;
    for (size_t i = 0; i < count; i++) {
      blocks[i] = shards[i] + block * BLOCK_BYTES;
      tags ^= tag(seeds[i], run.first_block + block);
    }
    path->xor_cells(blocks[0], blocks + 1, count - 1, BLOCK_BYTES);
    xor_trailer(blocks[0], tags);
  }
}

void copy_payloads(uint8_t *target, uint64_t target_offset, size_t target_length,
                   const uint8_t *blocks, struct run run, struct data_layout layout) {
  uint64_t target_end = target_offset + target_length;
  for (size_t block = 0; block < run.block_count; block++, blocks += BLOCK_BYTES) {
    uint64_t index = run.first_block + block;
    uint64_t cell = index / layout.cell_blocks * layout.k + layout.data_index;
    uint64_t start = (cell * layout.cell_blocks + index % layout.cell_blocks) * PAYLOAD_BYTES;
    uint64_t from = start > target_offset ? start : target_offset;
    uint64_t to = start + PAYLOAD_BYTES < target_end ? start + PAYLOAD_BYTES : target_end;
    if (from < to) memmove(target + (from - target_offset), blocks + (from - start), to - from);
  }
}
