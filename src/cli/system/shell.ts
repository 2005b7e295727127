/** One word for sh, bash or zsh. Exact, where `shellWord` is for showing to a person. */
export function scriptWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

export function fishWord(text: string): string {
  return `'${text.replace(/['\\]/g, '\\$&')}'`;
}
