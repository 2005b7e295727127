// Runs the codec's C without Node, for arm.test.js. Reads one 3x3 stripe of two-block cells. For
// each path, writes its name on a line, then its nine shards with shard 0 rebuilt.
#include <stdio.h>
#include <string.h>

#include "blocks.h"

enum { N = 9, K = 4, CELL_BLOCKS = 2 };

int main(void) {
  static uint8_t key[KEY_BYTES], data[K * CELL_BLOCKS * PAYLOAD_BYTES];
  static uint8_t memory[N][CELL_BLOCKS * BLOCK_BYTES];
  if (!fread(key, sizeof key, 1, stdin) || !fread(data, sizeof data, 1, stdin)) return 1;

  struct run run = {key, 0, CELL_BLOCKS};
  struct grid grid;
  grid_init(&grid, (uint16_t[]){3, 3}, 2);
  uint8_t *shards[N];
  for (size_t position = 0; position < N; position++) shards[position] = memory[position];

  const struct path *paths[MAX_PATHS];
  for (size_t i = 0, count = usable_paths(paths); i < count; i++) {
    memset(memory, 0xee, sizeof memory);
    encode_stripes(paths[i], &grid, CELL_BLOCKS, run, data, shards);
    shards[0][BLOCK_BYTES] ^= 1;
    if (count_good_blocks(paths[i], run, 0, shards[0]) != 1) return 2;
    rebuild_blocks(paths[i], run, (uint64_t[]){0, 1, 2}, shards, 3);
    puts(paths[i]->name);
    fwrite(memory, sizeof memory, 1, stdout);
  }
  return 0;
}
