import { style } from './style.js';
import { pad, visibleWidth } from './text.js';

const GAP = '   ';

/** Every position of a grid, last coordinate fastest. */
function positionsOf(sides: readonly number[]): number[][] {
  return sides.reduce<number[][]>(
    (heads, side) =>
      heads.flatMap((head) => Array.from({ length: side }, (_, at) => [...head, at])),
    [[]],
  );
}

/**
 * The lines of a picture of a grid. The last coordinate runs across and the one before it down.
 * With more than two, each plane is drawn under its leading coordinates, side by side as they fit.
 *
 * @param cellAt the text of a cell, which may be coloured
 */
export function drawGrid(
  sides: readonly number[],
  cellAt: (position: number[]) => string,
  widthColumns = process.stdout.columns || 80,
): string[] {
  const planes = positionsOf(sides.slice(0, -2)).map((plane) => ({
    title: plane.length > 0 ? [style.dim([...plane, '*', '*'].join('.'))] : [],
    rows: positionsOf(sides.slice(-2, -1)).map((row) =>
      positionsOf(sides.slice(-1)).map((column) => cellAt([...plane, ...row, ...column])),
    ),
  }));
  const cellWidth = Math.max(...planes.flatMap(({ rows }) => rows.flat().map(visibleWidth)));
  return sideBySide(
    planes.map(({ title, rows }) => [...title, ...drawBox(rows, cellWidth)]),
    widthColumns,
  );
}

function drawBox(rows: string[][], cellWidth: number): string[] {
  const bar = style.dim('│');
  const dashes = (rows[0] ?? []).map(() => '─'.repeat(cellWidth + 2));
  const rule = (left: string, cross: string, right: string) =>
    style.dim(left + dashes.join(cross) + right);
  const lines = rows.flatMap((cells, row) => [
    row === 0 ? rule('┌', '┬', '┐') : rule('├', '┼', '┤'),
    bar + cells.map((cell) => ` ${pad(cell, cellWidth)} `).join(bar) + bar,
  ]);
  return [...lines, rule('└', '┴', '┘')];
}

/** Lays blocks of one height from left to right, wrapping at the width. */
function sideBySide(blocks: string[][], widthColumns: number): string[] {
  const blockWidth = Math.max(...(blocks[0] ?? []).map(visibleWidth));
  const across = Math.max(1, Math.floor((widthColumns + GAP.length) / (blockWidth + GAP.length)));
  const lines: string[] = [];
  for (let first = 0; first < blocks.length; first += across) {
    const band = blocks.slice(first, first + across);
    band[0]?.forEach((_, line) => {
      const pieces = band.map((block) => pad(block[line] ?? '', blockWidth));
      lines.push(pieces.join(GAP).trimEnd());
    });
  }
  return lines;
}
