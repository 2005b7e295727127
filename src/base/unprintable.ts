/**
 * Matches the characters that can move a terminal's cursor, start a line or reorder one. The
 * pattern is global, so use it with `replace`.
 */
export const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;
