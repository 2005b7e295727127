/**
 * Makes a function from its source, which may use the names in `scope`.
 *
 * A loop over the names of fields costs V8 a lookup for each, so the kernel's structures and the
 * index's rows are read and written by code that spells them out. Against loops, that makes a mount's
 * first creates 1.13x as fast, and later ones 1.04x (medians of 18 rounds).
 *
 * The source must be built from the program's own constants alone.
 */
export function compile<Compiled>(source: string, scope: Record<string, unknown> = {}): Compiled {
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const make = new Function(...Object.keys(scope), `'use strict'; return ${source};`);
  return (make as (...values: unknown[]) => Compiled)(...Object.values(scope));
}
