// The kernel driver's session, fed messages directly, with no mount.
import assert from 'node:assert/strict';
import { constants as fileConstants } from 'node:fs';
import { constants } from 'node:os';
import t from 'tap';
import { S_IFDIR, S_IFLNK, S_IFREG } from '../../dist/fs/mode.js';
import { viewOf } from '../../dist/fuse/kernel/struct.js';
import * as protocol from '../../dist/fuse/kernel/protocol.js';
import { FuseRequest } from '../../dist/fuse/kernel/request.js';
import { Session } from '../../dist/fuse/kernel/session.js';
import { openScratchPool } from '../support/open-pool.js';
import { checkProperty, fc } from '../support/property.js';

const { InHeader, Opcode, OutHeader } = protocol;
const { O_WRONLY } = fileConstants;
const UNANSWERED = [Opcode.FORGET, Opcode.BATCH_FORGET, Opcode.INTERRUPT];

/** `ask` resolves with the answers to one message: each a header's fields and a `body`. */
function sessionOn(fs) {
  const bugs = [];
  let answers;
  let unique = 0;
  const send = (buffer, length) => {
    const header = OutHeader.read(viewOf(buffer), 0);
    assert.equal(header.length, length);
    if (header.unique === unique) {
      answers.push({ ...header, body: Buffer.from(buffer.subarray(OutHeader.sizeBytes, length)) });
    }
  };
  const session = new Session(fs, send, (error) => bugs.push(error));
  async function ask(opcode, node, body) {
    // What follows the message is left from an earlier one, and must not be taken for part of it.
    const buffer = Buffer.concat([Buffer.alloc(InHeader.sizeBytes), body, Buffer.from('old\0')]);
    const length = InHeader.sizeBytes + body.length;
    InHeader.write(viewOf(buffer), 0, { length, opcode, node, unique: ++unique });
    answers = [];
    await session.serve(new FuseRequest(buffer, viewOf(buffer), length));
    return answers;
  }
  return { ask, bugs };
}

function encode(layout, values) {
  const bytes = Buffer.alloc(layout.sizeBytes);
  layout.write(viewOf(bytes), 0, values);
  return bytes;
}

const SHAPES = {
  INIT: ['InitIn', 'InitInExtension'],
  FORGET: ['ForgetIn'],
  BATCH_FORGET: ['BatchForgetIn', 'ForgetOne'],
  SETATTR: ['SetattrIn'],
  MKNOD: ['MknodIn'],
  MKDIR: ['MkdirIn'],
  RENAME: ['RenameIn'],
  RENAME2: ['Rename2In'],
  LINK: ['LinkIn'],
  OPEN: ['OpenIn'],
  OPENDIR: ['OpenIn'],
  CREATE: ['CreateIn'],
  TMPFILE: ['CreateIn'],
  READ: ['ReadIn'],
  READDIR: ['ReadIn'],
  READDIRPLUS: ['ReadIn'],
  WRITE: ['WriteIn'],
  RELEASE: ['HandleIn'],
  RELEASEDIR: ['HandleIn'],
  SETXATTR: ['SetxattrIn'],
  GETXATTR: ['Size'],
  LISTXATTR: ['Size'],
  FALLOCATE: ['FallocateIn'],
  LSEEK: ['LseekIn'],
  COPY_FILE_RANGE: ['CopyFileRangeIn'],
};

const number = fc.oneof(
  { weight: 6, arbitrary: fc.nat(5) },
  { weight: 2, arbitrary: fc.nat(5000) },
  fc.constantFrom(-1, 2 ** 31, 2 ** 32 - 1, 2 ** 52, 2 ** 53, 2 ** 63, S_IFREG, S_IFDIR, S_IFLNK),
);
const junk = fc.uint8Array({ maxLength: 100, size: 'max' }).map((bytes) => Buffer.from(bytes));
const word = fc
  .constantFrom(
    'a',
    'b',
    'c',
    '',
    '..',
    'a/b',
    'user.a',
    'system.posix_acl_default',
    'n'.repeat(256),
  )
  .map((text) => Buffer.from(`${text}\0`));

function filled(layout) {
  const fields = Object.keys(layout.read(viewOf(Buffer.alloc(layout.sizeBytes)), 0));
  const values = fc.record(Object.fromEntries(fields.map((field) => [field, number])));
  return values.map((chosen) => encode(layout, chosen));
}

/** Generates the right structures with arbitrary values in them, sometimes truncated. */
const shaped = Object.entries(Opcode).map(([name, opcode]) => {
  const structures = (SHAPES[name] ?? []).map((layout) => filled(protocol[layout]));
  const body = fc
    .tuple(fc.option(fc.nat(60), { freq: 2 }), fc.boolean(), ...structures, word, word, junk)
    .map(([cut, isCut, ...parts]) => Buffer.concat(parts).subarray(0, (isCut && cut) || undefined));
  return fc.tuple(fc.constant(opcode), number, body);
});
const message = fc.oneof(...shaped, { weight: 5, arbitrary: fc.tuple(fc.nat(60), number, junk) });

t.test('any message gets one answer, and harms nothing', async (t) => {
  const pool = await openScratchPool(t);
  const { ask, bugs } = sessionOn(pool.fs);
  const owner = { uid: 0, gid: 0 };
  for (const [name, mode] of [
    ['x', S_IFREG],
    ['y', S_IFREG],
    ['z', S_IFDIR],
  ]) {
    pool.fs.names.create(1, Buffer.from(name), { ...owner, mode });
  }
  const succeeded = new Set();
  const property = fc.asyncProperty(fc.noBias(message), async ([opcode, node, body]) => {
    const answers = await ask(opcode, node, body);
    assert.ifError(bugs.pop());
    assert.equal(answers.length, UNANSWERED.includes(opcode) ? 0 : 1);
    for (const { error, length } of answers) {
      assert.ok(error === 0 || (error < 0 && length === OutHeader.sizeBytes));
      if (error === 0) succeeded.add(opcode);
    }
  });
  await checkProperty(t, 'fuzzed requests', property, { numRuns: 20_000, endOnFailure: true });
  t.ok(succeeded.size >= 28, `${succeeded.size} kinds of request got past the parser`);
  t.match(await pool.fsck({ repair: false, quick: false }, {}), { outcome: 'clean', problems: [] });
});

t.test('what is unknown, cut short or a bug has its own errno', async (t) => {
  const { fs } = await openScratchPool(t);
  const { ask, bugs } = sessionOn(fs);
  const { EINVAL, EIO, ENOSYS } = constants.errno;
  t.match(await ask(4095, 1, Buffer.alloc(0)), [{ error: -ENOSYS }]);
  t.match(await ask(Opcode.LOOKUP, 1, Buffer.from('no end')), [{ error: -EINVAL }]);
  t.match(await ask(Opcode.WRITE, 1, encode(protocol.WriteIn, { size: 1 })), [{ error: -EINVAL }]);
  t.same(bugs, []);

  fs.stat = () => null.field;
  fs.sync = async () => null.field;
  t.match(await ask(Opcode.GETATTR, 1, Buffer.alloc(0)), [{ error: -EIO }]);
  t.match(await ask(Opcode.FSYNC, 1, Buffer.alloc(0)), [{ error: -EIO }]);
  t.match(bugs, [TypeError, TypeError]);
});

t.test('handles bypass the cache only on kernels that can still map them', async (t) => {
  const { fs } = await openScratchPool(t);
  const { InitFlag, InitFlag2, InitIn, InitInExtension, OpenFlag, OpenIn, OpenOut } = protocol;
  const { id } = fs.names.create(1, Buffer.from('file'), { uid: 0, gid: 0, mode: S_IFREG });
  for (const [linux, minor, flags2, isDirect] of [
    ['6.1', 37, 0, false],
    ['6.6 to 6.8', 39, InitFlag2.DIRECT_IO_ALLOW_MMAP, false],
    ['6.9', 40, InitFlag2.DIRECT_IO_ALLOW_MMAP, true],
  ]) {
    const { ask } = sessionOn(fs);
    const init = encode(InitIn, { major: 7, minor, flags: InitFlag.INIT_EXT });
    await ask(Opcode.INIT, 0, Buffer.concat([init, encode(InitInExtension, { flags2 })]));
    const [{ body }] = await ask(Opcode.OPEN, id, encode(OpenIn, { flags: O_WRONLY }));
    const { flags } = OpenOut.read(viewOf(body), 0);
    t.equal((flags & OpenFlag.DIRECT_IO) !== 0, isDirect, `Linux ${linux}`);
  }
});
