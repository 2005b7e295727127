import type { MendfsCommand } from '../command.js';

const FILES = {
  'POOL/config.json': 'Where the disks are, and the settings for each mount.',
  'POOL/index.db': 'The index. It is rebuilt from the disks when it is lost.',
  'POOL/mendfs.log': "The daemon's log, one JSON document a line.",
};

/** mendfs(1), in roff. */
export function renderManual(program: MendfsCommand): string {
  return [
    `.TH MENDFS 1 "" "mendfs ${program.version()}" "User Commands"`,
    // Flags and paths must not be broken by a hyphen.
    '.nh',
    '.ad l',
    '.SH NAME',
    `mendfs \\- ${roff(program.description())}`,
    '.SH SYNOPSIS',
    `${bold('mendfs')} COMMAND [options]`,
    ...examples(program),
    '.SH COMMANDS',
    ...program.subcommands.flatMap((command) => describe(command, program)),
    '.SH EXIT STATUS',
    'Unless a command says otherwise:',
    ...definitions(Object.entries(program.exitCodes.meanings)),
    '.SH FILES',
    ...definitions(Object.entries(FILES)),
    '.SH SEE ALSO',
    `${bold('fstab')}(5), ${bold('fsck')}(8), ${bold('mount')}(8)`,
    '',
  ].join('\n');
}

function describe(command: MendfsCommand, program: MendfsCommand): string[] {
  if (command.subcommands.length > 0) {
    return command.subcommands.flatMap((subcommand) => describe(subcommand, program));
  }
  const help = command.createHelp();
  const options = command.options.filter(({ hidden }) => !hidden);
  const exits = Object.entries(command.exitCodes.meanings).map((entry) => entry.join(' '));
  return [
    `.SS ${roff(`${command.fullName} ${command.usage()}`)}`,
    roff(command.description()),
    ...definitions(
      help.visibleArguments(command).map((it) => [it.name(), help.argumentDescription(it)]),
    ),
    ...definitions(options.map((it) => [it.flags, help.optionDescription(it)])),
    ...(command.exitCodes === program.exitCodes
      ? []
      : ['.PP', roff(`Exit status: ${exits.join('; ')}.`)]),
    ...examples(command),
  ];
}

function definitions(entries: [term: string, meaning: string][]): string[] {
  return entries.flatMap(([term, meaning]) => ['.TP', bold(term), roff(meaning)]);
}

function examples(command: MendfsCommand): string[] {
  return command.examples.flatMap(({ purpose, line }) => [
    '.PP',
    roff(`${purpose}:`),
    '.RS 4',
    bold(line),
    '.RE',
  ]);
}

const bold = (text: string) => `\\fB${roff(text)}\\fR`;

/** Characters that roff would obey, or would print as a look-alike that a shell does not take. */
const ESCAPES: Record<string, string> = {
  '\\': '\\e',
  '-': '\\-',
  "'": '\\(aq',
  '"': '\\(dq',
  '`': '\\(ga',
  '~': '\\(ti',
  '^': '\\(ha',
};

function roff(text: string): string {
  const unicode = (character: string) =>
    `\\[u${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}]`;
  return text
    .replace(/[\\\-'"`~^]|\P{ASCII}/gu, (character) => ESCAPES[character] ?? unicode(character))
    .replace(/^\./gm, '\\&.');
}
