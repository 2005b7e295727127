// The codec's Node-API bindings. Every length is checked here. src/code/native.ts has the types.
#include <stdlib.h>

#include "arguments.h"
#include "blocks.h"

#define MAX_SAFE_INTEGER ((UINT64_C(1) << 53) - 1)

// The vector path in use, shared by all threads. Only tests and benchmarks change it.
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

// Takes a key and a first block index. The caller sets the block count later, from a buffer.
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

struct encoding {
  struct grid grid;
  uint64_t cell_blocks;
  struct run run;
  const uint8_t *data;
  uint8_t *shards[MAX_SHARDS];
};

static void take_encoding(struct call *call, struct encoding *job) {
  take_grid(call, &job->grid);
  job->cell_blocks = take_cell_blocks(call);
  job->run = take_run(call);
  struct span data = take_bytes(call);
  job->data = data.bytes;
  job->run.block_count = whole_blocks(call, take_cells(call, job->shards, job->grid.n));
  require(call, job->run.block_count % job->cell_blocks == 0, "the shards are not whole cells");
  require(call, data.length == (uint64_t)job->run.block_count * job->grid.k * PAYLOAD_BYTES,
          "the data does not fill the shards exactly");
}

static void run_encoding(napi_env env, void *data) {
  (void)env;
  const struct encoding *job = data;
  encode_stripes(path, &job->grid, job->cell_blocks, job->run, job->data, job->shards);
}

static napi_value js_encode_stripes(napi_env env, napi_callback_info info) {
  struct call call;
  struct encoding job;
  begin(&call, env, info);
  take_encoding(&call, &job);
  if (!call.failed) run_encoding(env, &job);
  return NULL;
}

struct queued_encoding {
  struct encoding job;
  napi_async_work work;
  napi_deferred deferred;
  // This reference to an array of the call's arguments keeps their buffers alive.
  napi_ref arguments;
};

static void end_encoding(napi_env env, napi_status status, void *data) {
  (void)status;
  struct queued_encoding *queued = data;
  napi_resolve_deferred(env, queued->deferred, number(env, 0));
  napi_delete_reference(env, queued->arguments);
  napi_delete_async_work(env, queued->work);
  free(queued);
}

static napi_value js_encode_stripes_aside(napi_env env, napi_callback_info info) {
  struct call call;
  struct encoding job;
  napi_value arguments = NULL, name, promise = NULL;
  begin(&call, env, info);
  napi_create_array_with_length(env, call.count, &arguments);
  for (size_t i = 0; i < call.count; i++) napi_set_element(env, arguments, i, call.values[i]);
  take_encoding(&call, &job);
  if (call.failed) return NULL;

  struct queued_encoding *queued = malloc(sizeof *queued);
  if (queued) queued->job = job;
  bool is_queued =
      queued && napi_create_reference(env, arguments, 1, &queued->arguments) == napi_ok &&
      napi_create_promise(env, &queued->deferred, &promise) == napi_ok &&
      napi_create_string_utf8(env, "encode", NAPI_AUTO_LENGTH, &name) == napi_ok &&
      napi_create_async_work(env, NULL, name, run_encoding, end_encoding, queued, &queued->work) ==
          napi_ok &&
      napi_queue_async_work(env, queued->work) == napi_ok;
  if (!is_queued) free(queued);
  require(&call, is_queued, "out of memory");
  return promise;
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
      {.utf8name = "encodeStripesAside", .method = js_encode_stripes_aside},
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
