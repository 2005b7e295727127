const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

type Style = Record<keyof typeof CODES, (text: string) => string>;

function styleFor(stream: NodeJS.WriteStream): Style {
  const coloured = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  const painters = Object.entries(CODES).map(([name, code]) => [
    name,
    (text: string) => (coloured ? `\x1b[${code}m${text}\x1b[0m` : text),
  ]);
  return Object.fromEntries(painters) as Style;
}

/** Colours for standard output. They do nothing in a pipe or under NO_COLOR. */
export const style = styleFor(process.stdout);
export const errorStyle = styleFor(process.stderr);
