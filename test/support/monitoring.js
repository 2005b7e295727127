import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { findProgram } from '../../dist/monitor/program.js';
import { startMonitoring } from '../../dist/monitor/monitoring.js';
import { scratchDir } from './cli.js';

const GIB = 2 ** 30;

/** The whole lines of a file of JSON lines, which need not exist yet. */
export function readJsonLines(path) {
  if (!existsSync(path)) return [];
  return readFileSync(path, 'utf8')
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

export const readLog = (poolDir) => readJsonLines(join(poolDir, 'mendfs.log'));

/** The address of the page, as the daemon last logged it. */
export const pageUrl = (poolDir) => readLog(poolDir).findLast(({ url }) => url).url;

/** An alert program that records what it is given, and then runs the shell commands in `then`. */
export function alertRecorder(dir, then = '', name = 'on-event') {
  const program = join(dir, name);
  writeFileSync(program, `#!/bin/sh\ncat >> "$0.heard"\n${then}\n`, { mode: 0o755 });
  return { program, heard: () => readJsonLines(`${program}.heard`) };
}

/** The status of an imaginary healthy pool, with `extra` disks outside its grid. */
export function sampleStatus(shape = '3x3', extra = 0) {
  const sides = shape.split('x').map(Number);
  const positions = sides.reduce(
    (heads, side) => heads.flatMap((head) => [...Array(side).keys()].map((at) => [...head, at])),
    [[]],
  );
  const k = sides.reduce((product, side) => product * (side - 1), 1);
  const t = 2 ** sides.length - 1;
  const disks = [...positions, ...Array(extra).fill(null)].map((position, number) => ({
    number,
    path: `/mnt/bay${number}/pool`,
    state: 'online',
    group: null,
    position,
    leaving: false,
    failing: false,
    readOnly: false,
    sharesSpaceWith: [],
    shardsMissing: 0,
    sizeBytes: 100 * GIB,
    freeBytes: 75 * GIB,
    usedBytes: 25 * GIB,
    errors: { read: 0, write: 0, checksum: 0 },
    latencyMs: 4,
  }));
  return {
    id: 'sample',
    state: 'healthy',
    code: { shape, n: positions.length, k, t },
    disks,
    margin: { survives: t, fatalDisks: disks.slice(0, t + 1).map(({ path }) => path) },
    space: {
      sizeBytes: k * 100 * GIB,
      usedBytes: k * 25 * GIB,
      freeBytes: k * 75 * GIB,
      deadBytes: 0,
      rawBytes: positions.length * 25 * GIB,
    },
    inodes: 1000,
    segments: { total: 400, degraded: 0, lost: 0 },
    work: [],
    writeProblem: null,
    indexProblem: null,
    lastScrub: null,
    counters: { bytesRead: 10, bytesWritten: 20, commits: 3, shardsRepaired: 0 },
  };
}

/** Starts monitoring that serves whatever `status` returns, on a free port, until the test ends. */
export async function serveStatus(t, status) {
  const poolDir = scratchDir(t);
  const monitoring = await startMonitoring({ poolDir, http: '0', echo: false });
  t.teardown(() => monitoring.close());
  await monitoring.serve(status);
  return { monitoring, poolDir, url: pageUrl(poolDir) };
}

/** Undefined where there is no Chromium, except under CI, which must have it. */
export async function launchBrowser() {
  const executablePath = await findProgram(process.env.CHROMIUM ?? 'chromium');
  if (!executablePath && process.env.CI) throw new Error('chromium is not installed');
  const args = ['--disable-gpu', '--disable-quic', '--disable-background-networking'];
  return executablePath && chromium.launch({ executablePath, args });
}
