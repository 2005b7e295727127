// The Node-API face of the codec. Every length is checked here. src/code/native.ts has the types.
#include "arguments.h"
#include "blocks.h"

#define MAX_SAFE_INTEGER ((UINT64_C(1) << 53) - 1)

// One for the process, worker threads included. Only tests and benchmarks change it.
static const struct path *_Atomic path;

static napi_value number(napi_env env, double value) {
  napi_value result = NULL;
  napi_create_double(env, value, &result);
  return result;
}

static uint64_t take_position(struct call *call) {
  return take_number(call, 0, MAX_SHARDS - 1, "not a position");
}

static uint64_t take_cell_blocks(struct call *call) {
  return take_number(call, 1, UINT32_MAX, "not a number of blocks in a cell");
}

static uint64_t take_first_block(struct call *call) {
  return take_number(call, 0, UINT32_MAX, "not a block index");
}

// Takes a key and a first block. The block count comes from a buffer, later.
static struct run take_run(struct call *call) {
  struct span key = take_bytes(call);
  require(call, key.length == KEY_BYTES, "a key has 24 bytes");
  return (struct run){.key = key.bytes, .first_block = take_first_block(call)};
}

static size_t whole_blocks(struct call *call, size_t length) {
  require(call, length % BLOCK_BYTES == 0, "not a whole number of blocks");
  return length / BLOCK_BYTES;
}

static napi_value js_encode(napi_env env, napi_callback_info info) {
  struct call call;
  struct grid grid;
  uint8_t *cells[MAX_SHARDS];
  begin(&call, env, info);
  take_grid(&call, &grid);
  size_t length = take_cells(&call, cells, grid.n);
  if (!call.failed) grid_encode(path, &grid, cells, length);
  return NULL;
}

static napi_value js_xor(napi_env env, napi_callback_info info) {
  struct call call;
  uint8_t *cells[MAX_SHARDS];
  begin(&call, env, info);
  size_t count = remaining(&call);
  require(&call, count >= 2 && count <= MAX_SHARDS, "expected 1 to 255 sources");
  size_t length = take_cells(&call, cells, count);
  if (!call.failed) path->xor_cells(cells[0], cells + 1, count - 1, length);
  return NULL;
}

static napi_value js_crc32c(napi_env env, napi_callback_info info) {
  struct call call;
  begin(&call, env, info);
  struct span input = take_bytes(&call);
  uint32_t seed = take_number(&call, 0, UINT32_MAX, "not an unsigned 32-bit seed");
  if (call.failed) return NULL;
  return number(env, (uint32_t)~path->crc32c(~seed, input.bytes, input.length));
}

static napi_value js_encode_stripes(napi_env env, napi_callback_info info) {
  struct call call;
  struct grid grid;
  uint8_t *shards[MAX_SHARDS];
  begin(&call, env, info);
  take_grid(&call, &grid);
  uint64_t cell_blocks = take_cell_blocks(&call);
  struct run run = take_run(&call);
  struct span data = take_bytes(&call);
  run.block_count = whole_blocks(&call, take_cells(&call, shards, grid.n));
  require(&call, run.block_count % cell_blocks == 0, "the shards are not whole cells");
  require(&call, data.length == (uint64_t)run.block_count * grid.k * PAYLOAD_BYTES,
          "the data does not fill the shards exactly");
  if (!call.failed) encode_stripes(path, &grid, cell_blocks, run, data.bytes, shards);
  return NULL;
}

static napi_value js_count_good_blocks(napi_env env, napi_callback_info info) {
  struct call call;
  begin(&call, env, info);
  struct run run = take_run(&call);
  uint64_t position = take_position(&call);
  struct span blocks = take_bytes(&call);
  run.block_count = whole_blocks(&call, blocks.length);
  if (call.failed) return NULL;
  return number(env, count_good_blocks(path, run, position, blocks.bytes));
}

static napi_value js_rebuild_blocks(napi_env env, napi_callback_info info) {
  struct call call;
  uint64_t positions[MAX_SHARDS];
  uint8_t *shards[MAX_SHARDS];
  begin(&call, env, info);
  struct run run = take_run(&call);
  size_t count = remaining(&call) / 2;
  require(&call, count >= 2 && count <= MAX_SHARDS, "expected 1 to 255 sources");
  for (size_t i = 0; i < count && !call.failed; i++) positions[i] = take_position(&call);
  run.block_count = whole_blocks(&call, take_cells(&call, shards, count));
  if (!call.failed) rebuild_blocks(path, run, positions, shards, count);
  return NULL;
}

static napi_value js_copy_payloads(napi_env env, napi_callback_info info) {
  struct call call;
  struct data_layout layout;
  begin(&call, env, info);
  struct span target = take_bytes(&call);
  uint64_t offset = take_number(&call, 0, MAX_SAFE_INTEGER, "not an offset");
  struct span blocks = take_bytes(&call);
  struct run run = {.block_count = whole_blocks(&call, blocks.length)};
  run.first_block = take_first_block(&call);
  layout.data_index = take_position(&call);
  layout.k = take_number(&call, layout.data_index + 1, MAX_SHARDS - 1, "k must exceed the index");
  layout.cell_blocks = take_cell_blocks(&call);
  if (!call.failed) copy_payloads(target.bytes, offset, target.length, blocks.bytes, run, layout);
  return NULL;
}

static napi_value js_bytes_to_boundary(napi_env env, napi_callback_info info) {
  struct call call;
  begin(&call, env, info);
  struct span buffer = take_bytes(&call);
  return call.failed ? NULL : number(env, -(uintptr_t)buffer.bytes % BLOCK_BYTES);
}

static napi_value js_path_name(napi_env env, napi_callback_info info) {
  struct call call;
  const struct path *paths[MAX_PATHS];
  napi_value name = NULL;
  begin(&call, env, info);
  size_t index = take_number(&call, 0, MAX_PATHS, "not a path");
  if (!call.failed && index < usable_paths(paths)) {
    napi_create_string_utf8(env, paths[index]->name, NAPI_AUTO_LENGTH, &name);
  }
  return name;
}

static napi_value js_select_path(napi_env env, napi_callback_info info) {
  struct call call;
  const struct path *paths[MAX_PATHS];
  begin(&call, env, info);
  size_t index = take_number(&call, 0, usable_paths(paths) - 1, "not a path of this processor");
  if (!call.failed) path = paths[index];
  return NULL;
}

NAPI_MODULE_INIT() {
  static const napi_property_descriptor functions[] = {
      {.utf8name = "encode", .method = js_encode},
      {.utf8name = "xor", .method = js_xor},
      {.utf8name = "crc32c", .method = js_crc32c},
      {.utf8name = "encodeStripes", .method = js_encode_stripes},
      {.utf8name = "countGoodBlocks", .method = js_count_good_blocks},
      {.utf8name = "rebuildBlocks", .method = js_rebuild_blocks},
      {.utf8name = "copyPayloads", .method = js_copy_payloads},
      {.utf8name = "bytesToBoundary", .method = js_bytes_to_boundary},
      {.utf8name = "pathName", .method = js_path_name},
      {.utf8name = "selectPath", .method = js_select_path},
  };
  const struct path *paths[MAX_PATHS];
  usable_paths(paths);
  if (!path) path = paths[0];
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
