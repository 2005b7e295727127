/**
 * Generates shell completions as static scripts, so that pressing Tab does not start Node. An
 * option or argument with a list of choices completes to those, and any other completes to paths.
 */
import type { Option } from 'commander';
import type { MendfsCommand } from '../command.js';
import { fishWord, scriptWord } from './shell.js';

export const COMPLETIONS = { bash, zsh, fish };

const everyCommand = (command: MendfsCommand): MendfsCommand[] => [
  command,
  ...command.subcommands.flatMap(everyCommand),
];
const optionsOf = (command: MendfsCommand) => command.createHelp().visibleOptions(command);
const flagsOf = ({ short, long }: Option) => [short, long].filter((flag) => flag !== undefined);
const summaryOf = (command: MendfsCommand) => command.summary() || command.description();
const choicesOf = (command: MendfsCommand) =>
  command.registeredArguments.flatMap(({ argChoices }) => argChoices ?? []);

function bash(program: MendfsCommand): string {
  const commands = everyCommand(program);
  const list = (words: string[]) => scriptWord(words.join(' '));
  const words = commands.map((command) => {
    const flags = list(optionsOf(command).flatMap(flagsOf));
    const names = list([...command.subcommands.map((it) => it.name()), ...choicesOf(command)]);
    return `${scriptWord(command.fullName)}) flags=${flags} words=${names} ;;`;
  });
  const values = commands.flatMap((command) =>
    optionsOf(command).flatMap((option) =>
      flagsOf(option)
        .filter(() => option.argChoices)
        .map(
          (flag) => `${list([command.fullName, flag])}) words=${list(option.argChoices ?? [])} ;;`,
        ),
    ),
  );
  return `_mendfs() {
  local command=mendfs current=$2 previous=$3 word flags words
  for word in "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case "$command $word" in
      ${commands.map(({ fullName }) => scriptWord(fullName)).join('|')}) command+=" $word" ;;
    esac
  done
  case $command in
    ${words.join('\n    ')}
  esac
  [[ $previous == = ]] && previous=\${COMP_WORDS[COMP_CWORD-2]}
  case "$command $previous" in
    ${values.join('\n    ')}
  esac
  [[ $current == -* ]] && words=$flags
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}
complete -o default -F _mendfs mendfs
`;
}

function zsh(program: MendfsCommand): string {
  const nameOf = ({ fullName }: MendfsCommand) => `_${fullName.replaceAll(' ', '_')}`;
  const action = (choices?: string[]) => (choices ? `(${choices.join(' ')})` : '_files');
  const continued = (words: string[]) => words.map(scriptWord).join(' \\\n    ');

  const functions = everyCommand(program).map((command) => {
    const options = optionsOf(command).flatMap((option) =>
      flagsOf(option).map((flag) => {
        const meaning = `[${option.description.replace(/[\\[\]:]/g, '\\$&')}]`;
        if (!option.required) return flag + meaning;
        const joint = flag === option.long ? '=' : '+';
        return `${flag}${joint}${meaning}:${option.name()}:${action(option.argChoices)}`;
      }),
    );
    if (command.subcommands.length === 0) {
      const operands = command.registeredArguments.map(
        (it) => `${it.variadic ? '*' : ''}:${it.name()}:${action(it.argChoices)}`,
      );
      return `${nameOf(command)}() {\n  _arguments ${continued([...options, ...operands])}\n}\n`;
    }
    return `${nameOf(command)}() {
  local context state state_descr line
  local -A opt_args
  local -a names=(${continued(command.subcommands.map((it) => `${it.name()}:${summaryOf(it)}`))})
  _arguments ${continued([...options, ':command:->name', '*::argument:->rest'])} && return
  case $state in
    name) _describe command names ;;
    rest) (( $+functions[${nameOf(command)}_$words[1]] )) && ${nameOf(command)}_$words[1] ;;
  esac
}
`;
  });
  return `#compdef mendfs

${functions.join('\n')}
if [[ $funcstack[1] == _mendfs ]]; then _mendfs "$@"; else compdef _mendfs mendfs; fi
`;
}

function fish(program: MendfsCommand): string {
  const commands = everyCommand(program);
  const rules = commands.flatMap((command) => {
    const offer = (words: readonly string[]) => `-f -a ${fishWord(words.join(' '))}`;
    const names = command.subcommands.map(
      (it) => `${offer([it.name()])} -d ${fishWord(summaryOf(it))}`,
    );
    const options = optionsOf(command).map(({ short, long, required, argChoices, description }) =>
      [
        short && `-s ${short.slice(1)}`,
        long && `-l ${long.slice(2)}`,
        required && '-r',
        argChoices && offer(argChoices),
        `-d ${fishWord(description)}`,
      ]
        .filter(Boolean)
        .join(' '),
    );
    const choices = choicesOf(command).map((choice) => offer([choice]));
    const condition = fishWord(`__mendfs_is "${command.fullName}"`);
    return [...names, ...options, ...choices].map(
      (rule) => `complete -c mendfs -n ${condition} ${rule}`,
    );
  });
  return `function __mendfs_is
    set -l name mendfs
    for word in (commandline -opc)[2..]
        contains -- "$name $word" ${commands.map(({ fullName }) => fishWord(fullName)).join(' ')}
        and set name "$name $word"
    end
    test $name = $argv[1]
end
${rules.join('\n')}
`;
}
