import { style } from './style.js';
import { pad, visibleWidth } from './text.js';

export interface Column {
  title: string;
  align?: 'left' | 'right';
}

/** The lines of a table with a heading and no rules. Cells may be coloured. */
export function drawTable(columns: Column[], rows: string[][]): string[] {
  const lines = [columns.map(({ title }) => style.bold(title)), ...rows];
  const layout = columns.map(({ align }, column) => ({
    align,
    width: Math.max(...lines.map((cells) => visibleWidth(cells[column] ?? ''))),
  }));
  return lines.map((cells) =>
    layout
      .map(({ width, align }, column) => pad(cells[column] ?? '', width, align))
      .join('  ')
      .trimEnd(),
  );
}
