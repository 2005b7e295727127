import { packageVersion, run } from '../commands.js';
import { mendfs } from '../systems/mendfs.js';

const isal = {
  id: 'isa-l',
  label: 'ISA-L Reed-Solomon 6+3',
  async obstacle() {
    const compiler = await run('cc', ['-E', '-include', 'isa-l.h', '-'], { reject: false });
    return compiler.failed ? 'libisal-dev is not installed' : undefined;
  },
  version: () => packageVersion('libisal-dev'),
};

async function measureRounds(rounds) {
  // Loaded late: it needs a build, which the peers' sections do not.
  const { measureCodec } = await import('../codec.js');
  const measurements = [];
  while (measurements.length < rounds) measurements.push(await measureCodec({ rounds: 3 }));
  return measurements;
}

/** The two codes take their turns inside `measureCodec`, so each turn here only reads its side. */
export const codec = {
  contenders: [mendfs, isal],
  setUp: (_, { shared, rounds }) => (shared.measurements ??= measureRounds(rounds)),
  turn(system, { prepared, round }) {
    const rates = prepared[round][system === mendfs ? 'ours' : 'isal'];
    if (!rates) throw new Error('scripts/bench/isal.c does not compile');
    return {
      encodeGbPerSecond: rates.encode / 1e9,
      rebuildGbPerSecond: rates.rebuild / 1e9,
      ...(system === mendfs && {
        checkedEncodeGbPerSecond: rates.encodeStripes / 1e9,
        checkedRebuildGbPerSecond: rates.rebuildBlocks / 1e9,
      }),
    };
  },
};
