// Raw CRC-32C: each function advances `state` over the bytes and inverts nothing.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Uses lookup tables, and runs on any processor.
uint32_t crc32c_table(uint32_t state, const uint8_t *bytes, size_t length);

// Uses the CRC instruction of SSE 4.2 or ARMv8. Call it only if has_crc_instruction().
bool has_crc_instruction(void);
uint32_t crc32c_instruction(uint32_t state, const uint8_t *bytes, size_t length);

#if defined(__x86_64__)
// Uses carry-less multiplication, and needs AVX-512 and VPCLMULQDQ.
uint32_t crc32c_folding(uint32_t state, const uint8_t *bytes, size_t length);
#endif
