{
  "target_defaults": {
    "defines": ["NAPI_VERSION=8", "_GNU_SOURCE"],
    "cflags": ["-O3", "-std=c11", "-Wall", "-Wextra"]
  },
  "targets": [
    {
      "target_name": "codec",
      "sources": [
        "codec/addon.c",
        "codec/blocks.c",
        "codec/crc32c.c",
        "codec/grid.c",
        "codec/paths.c"
      ],
      "cflags": ["-fvisibility=hidden"]
    },
    {
      "target_name": "system",
      "sources": ["system/system.c", "system/mount.c", "system/channel.c", "system/files.c", "system/quick-read.c", "system/volume.c"]
    },
    {
      "target_name": "fuse_times",
      "sources": ["fuse-times/fuse-times.c"],
      "libraries": ["-ldl"]
    }
  ]
}
