/**
 * Quotes text as one word for sh, bash or zsh. Unlike `shellWord`, which is for display, it keeps
 * control characters.
 */
export function scriptWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

export function fishWord(text: string): string {
  return `'${text.replace(/['\\]/g, '\\$&')}'`;
}
