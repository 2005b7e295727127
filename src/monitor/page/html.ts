import { escapeControls } from '../log.js';

/** Trusted markup. Only the `html` tag makes it, and all else that reaches a page is escaped. */
class Html {
  constructor(readonly markup: string) {}
}
export type { Html };

/** `false` and `null` show nothing, so that a part can be conditional. */
type Interpolated = Html | string | number | false | null | Interpolated[];

export function html(literals: TemplateStringsArray, ...parts: Interpolated[]): Html {
  return new Html(String.raw({ raw: literals }, ...parts.map(render)));
}

function render(part: Interpolated): string {
  if (part instanceof Html) return part.markup;
  if (Array.isArray(part)) return part.map(render).join('');
  if (part === false || part === null) return '';
  return escapeControls(String(part)).replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}
