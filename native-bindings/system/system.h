// The system calls that Node lacks. src/base/system.ts gives each one's contract.
#ifndef MENDFS_SYSTEM_H
#define MENDFS_SYSTEM_H

#include <node_api.h>

// mount.c
napi_value mount_fuse(napi_env env, napi_callback_info info);
napi_value unmount(napi_env env, napi_callback_info info);
napi_value socket_pair(napi_env env, napi_callback_info info);
napi_value receive_descriptor(napi_env env, napi_callback_info info);

// channel.c
napi_value watch(napi_env env, napi_callback_info info);
napi_value unwatch(napi_env env, napi_callback_info info);
napi_value read_message(napi_env env, napi_callback_info info);
napi_value write_message(napi_env env, napi_callback_info info);

// quick-read.c
napi_value read_now(napi_env env, napi_callback_info info);

// volume.c
napi_value stat_volume(napi_env env, napi_callback_info info);

// files.c
napi_value sync_file(napi_env env, napi_callback_info info);
napi_value huge_pages(napi_env env, napi_callback_info info);

#endif
