import t from 'tap';
import { mendfs, mendfsJson } from '../support/cli.js';

const plan = (shape, ...lost) => ['plan', '--code', shape, ...lost];

t.test('three losses that only sequential repair recovers', async (t) => {
  const { exitCode, json } = await mendfsJson(plan('3x3', '00', '0.2', '20', '00'));
  t.equal(exitCode, 0);
  t.has(json, { recoverable: true, parallel: false });
  t.equal(json.steps.length, 3);
  t.same(json.steps[2], {
    shard: [0, 0],
    from: [
      [1, 0],
      [2, 0],
    ],
    round: 2,
  });

  const { stdout } = await mendfs(plan('3x3', '00', '02', '20'));
  t.match(stdout, /│ 00 #3 +│ 01 +│ 02 #1 +│/);
  t.match(stdout, /#3 +2 +00 = 10 \^ 20/);
  t.match(stdout, 'Repairs 3 shards in 2 rounds, reading 4 survivors.');
  t.match(stdout, /Parallel repair.* could not mend 00\./);
});

t.test('a fatal loss exits with 1 and shows what blocks it', async (t) => {
  const fatal = plan('3x3', '00', '01', '10', '11', '22');
  const { exitCode, json } = await mendfsJson(fatal);
  t.equal(exitCode, 1);
  t.equal(json.recoverable, false);
  t.same(json.blocked, [
    [0, 0],
    [0, 1],
    [1, 0],
    [1, 1],
  ]);
  t.has(await mendfs(fatal), { exitCode: 1 });
  t.match((await mendfs(fatal)).stdout, /22 = 02 \^ 12\n\nCannot be repaired: 00 01 10 11/);
});

t.test('long sides, one axis and no loss', async (t) => {
  t.match((await mendfs(plan('2x12', '1.11'))).stdout, /1\.11 = 0\.11\n[^]*would also do it/);
  t.same((await mendfsJson(plan('12', '10'))).json.steps[0].shard, [10]);
  t.match(await mendfs(plan('3x3x3')), { exitCode: 0, stdout: /222[^]*Nothing is lost/ });
});

t.test('a wrong shape or position exits with 2, the cause and the cure', async (t) => {
  for (const position of ['03', '0', '000', '0.', 'ab']) {
    const stderr = /not a position in 3x3: they run from 00 to 22\.\n.*mendfs plan --code 3x3/;
    t.match(await mendfs(plan('3x3', position)), { exitCode: 2, stdout: /^$/, stderr }, position);
  }
  t.match(await mendfs(plan('3x1')), { exitCode: 2, stderr: /at least 2[^]*mendfs code/ });
  t.match(await mendfs(plan('99x99x99')), { exitCode: 2, stderr: /more than 256 shards/ });
});
