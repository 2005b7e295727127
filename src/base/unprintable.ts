/** Characters that can move a terminal's cursor, start a line or reorder one. For `replace`. */
export const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;
